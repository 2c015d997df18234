"""Writing a folder of results so that a failure overwrites nothing."""

import json
import os
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from online.model import InputError
from online.model.folder import REPORT, RUN_FILES, SUMMARY

_FILES_OF = {"run": RUN_FILES, "comparison": (REPORT,)}


def check_folder(out: Path, kinds: Collection[str] | None = None) -> Path:
    """`out`, once it is known that results can be written there: before the work, not after it.

    With `kinds`, an earlier result there must be of one of them, so that the files of two commands are never mixed.
    """
    if kinds is not None and (held := _kind_held(out)) not in (None, *kinds):
        raise InputError(f"the folder {str(out)!r} holds the result of a {held}. Choose another --out, or remove it.")
    with staged(out):
        return out


@contextmanager
def staged(out: Path, *, inputs: Iterable[str | Path | None] = ()) -> Iterator[Path]:
    """Yield an empty folder, whose files move into `out` if the block ends well. Other files in `out` stay.

    A summary.json is taken away first and put in place last, so that it never stands beside another run's files.
    `inputs` are files that must not be overwritten.
    """
    created = [folder for folder in (out, *out.parents) if not os.path.exists(folder)]
    try:
        out.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=out))
    except OSError as error:
        reason = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write to the folder {str(out)!r}: {reason}. Choose another --out.") from None
    try:
        yield stage
        _publish(stage, out, {Path(source).resolve() for source in inputs if source is not None})
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        for folder in created:
            with suppress(OSError):  # it holds the results
                folder.rmdir()


def write_json(path: Path, content: Mapping[str, object]) -> None:
    path.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def _kind_held(out: Path) -> str | None:
    """What f2arm wrote there last, if anything. A run's summary names no kind."""
    try:
        summary = json.loads((out / SUMMARY).read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    return str(summary.get("kind", "run")) if isinstance(summary, dict) and "format_version" in summary else None


def _remove_result(folder: Path, inputs: set[Path]) -> None:
    for name in SUMMARY, *_FILES_OF.get(_kind_held(folder) or "", ()):
        if (folder / name).is_file() and (folder / name).resolve() not in inputs:
            (folder / name).unlink()


def _publish(stage: Path, out: Path, inputs: set[Path]) -> None:
    files = sorted((path for path in stage.rglob("*") if path.is_file()), key=lambda path: path.name == SUMMARY)
    targets = {file: out / file.relative_to(stage) for file in files}
    for target in targets.values():
        if target.resolve() in inputs:
            raise InputError(f"writing {str(target)!r} would overwrite an input. Choose another --out.")
        if target.is_dir() or any(folder.is_file() for folder in target.parents):
            raise InputError(f"cannot write {str(target)!r}: something else is in its place. Choose another --out.")
    for target in targets.values():
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.name == SUMMARY:
            _remove_result(target.parent, inputs)
    for file, target in targets.items():
        file.replace(target)
