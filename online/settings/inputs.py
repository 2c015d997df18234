"""The settings that name a run's network and traffic, and size its links."""

from online.model import ROUTINGS, InputError
from online.settings import forms
from online.settings.declaration import Form, Settings, among, require, setting
from online.settings.units import parse_share

DEFAULT_LOAD = 0.8
"""For synthetic traffic."""


def _load(value: object) -> float | str:
    if forms.is_off(value):
        return forms.OFF
    if not 1e-6 <= (load := parse_share(str(value))) <= 10:
        raise InputError(
            f"{forms.quoted(value)} is not a load from 0.000001 to 10. Give one such as 0.8 or 80%, or off."
        )
    return load


class Input(Settings):
    title = "Input"

    topology: str = setting("", forms.named("FILE|KEY"), "A topology file, or a TopoHub key such as topozoo/Claranet.")
    trace: str | None = setting(
        None, forms.PATH, "The traffic: a file, a folder or an archive.", default_text="synthetic"
    )
    routing: str = setting(
        "shortest", forms.WORD, f"How flows without a path are routed: {', '.join(ROUTINGS)}.", among(ROUTINGS)
    )
    capacity: float | None = setting(
        None,
        forms.RATE,
        "The capacity of links that have none, such as 10G.",
        require(lambda rate: rate > 0, "a capacity of {:g} carries nothing. Give a rate such as 10G."),
    )
    load: float | str | None = setting(
        None,
        Form("SHARE", _load),
        "Size every link so that its peak demand is this share of it, or off.",
        default_text=f"{DEFAULT_LOAD:.0%} if synthetic",
    )
    scale: float = setting(
        1.0,
        forms.NUMBER,
        "Multiply every demand.",
        require(lambda factor: factor > 0, "'{:g}' is not above zero. Give a factor such as 0.5 or 2."),
    )


class Snapshot(Settings):
    """What `solve` takes in place of a trace."""

    title = "Input"

    flows: str = setting("60", forms.named("FILE|N"), "A table of flows or of static demands, or how many to draw.")
