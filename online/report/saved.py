"""Reading the summary of a run: what the pages need of it, checked."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from online.model import InputError, Origin
from online.model.folder import FOLDER_VERSION, SUMMARY
from online.model.measures import Amount, Coordinate, Measures
from online.report import text

Model = TypeVar("Model")


class Saved(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Place(Saved):
    id: str
    label: str | None
    position: tuple[Coordinate, Coordinate] | None


@dataclass(frozen=True, kw_only=True)
class Run(Measures):
    """A summary.json."""

    topology: str | None
    trace: str | None
    algorithm: str
    updates: str
    period: Amount | None
    recompute_on_drift: Amount | None
    delay: Amount
    margin: Amount
    seed: int
    nodes: list[Place]
    notes: list[str]
    skipped: dict[str, int]
    settings: dict[str, Any]
    versions: dict[str, str]

    @property
    def network_name(self) -> str:
        """'Claranet' for topozoo/Claranet and for maps/Claranet.gml, or the folder of a file named 'topology'."""
        path = PurePath(self.topology or "the network")
        name = path.name.partition(".")[0].removesuffix("-topology") or path.name
        return path.parent.name if name == "topology" and path.parent.name else name

    @property
    def traffic_name(self) -> str:
        return "synthetic traffic" if self.trace is None else PurePath(self.trace).name

    @property
    def schedule(self) -> str:
        return text.schedule(self.period, self.recompute_on_drift)


class Compared(Saved):
    algorithm: str


class Comparison(Saved):
    """The summary.json of `run --compare`. Each run is in the folder of its algorithm."""

    runs: Annotated[list[Compared], Field(min_length=1)]


def read_run(folder: Path) -> Run:
    summary = read_summary(folder)
    if (kind := summary.get("kind", "run")) != "run":
        remedy = "Only runs can be compared: give it alone" if kind == "sweep" else "Give a run or a sweep"
        raise InputError(f"this folder holds a {kind!r:.40}, not a run. {remedy}.", Origin(str(folder)))
    return checked(Run, summary, folder / SUMMARY)


def read_summary(folder: Path) -> dict[str, Any]:
    """The summary.json of any command, in a format version that this release knows."""
    path, newest = folder / SUMMARY, FOLDER_VERSION
    origin = Origin(str(path))
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Give a folder that f2arm wrote.", origin) from None
    except (ValueError, RecursionError) as error:
        origin = Origin(str(path), getattr(error, "lineno", None))
        raise InputError("this is not whole JSON. Repeat the command that wrote it.", origin) from None
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int):
        raise InputError("this has no format_version. Give a folder that f2arm wrote.", origin)
    if version > newest:
        raise InputError(f"this has format version {version}; this f2arm reads up to {newest}. Upgrade f2arm.", origin)
    return dict(content)


def checked(model: type[Model], content: Mapping[str, Any], path: Path) -> Model:
    try:
        return TypeAdapter(model).validate_python(content)
    except ValidationError as error:
        first = error.errors()[0]
        name = ".".join(map(str, first["loc"]))
        fault = "is missing" if first["type"] == "missing" else f"is {first['input']!r:.60}, which f2arm never writes"
        raise InputError(f"{name!r} {fault}. Repeat the command that wrote this file.", Origin(str(path))) from None
