"""Flags, derived from the declarations in `online.settings`, and the few arguments that commands share."""

import inspect
from collections.abc import Callable, Collection, Iterable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from online import settings
from online.algorithms.registry import ALGORITHMS
from online.settings.declaration import Setting, declared, flags_of

Flags = dict[str, Any]
"""The flags that were given, still as text, by the names of their settings."""
Command = Callable[..., None]

ScenarioFile = Annotated[
    Path | None,
    typer.Argument(
        metavar="SCENARIO",
        help="A TOML file with the settings of the flags, or the summary.json of a run to repeat. A flag wins.",
        show_default=False,
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output, and nothing else.")]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Worker processes.", show_default="one for each core")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]


def only(group: type[settings.Settings], *names: str) -> list[str]:
    """For `without`: all of a group's settings but these."""
    return [name for name in declared(group) if name not in names]


def with_settings(*groups: type[settings.Settings], without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command a flag for each setting of these groups, in place of its keyword parameter `flags`.

    Of two settings with one name or flag, the first is taken. `Group.take(flags)` or a scenario reads what was given.
    """
    chosen: dict[str, tuple[Setting, str]] = {}
    for group in groups:
        for name, setting in declared(group).items():
            if name not in (*without, *chosen) and setting.form.metavar is not None:
                chosen[name] = setting, group.title

    def decorate(command: Command) -> Command:
        @wraps(command)
        def call(**arguments: Any) -> None:
            flags = given(**{name: arguments.pop(name) for name in chosen})
            command(**arguments, flags=flags)

        signature = inspect.signature(command, eval_str=True)
        parameters = [parameter for name, parameter in signature.parameters.items() if name != "flags"]
        parameters += [_parameter(name, *declaration) for name, declaration in chosen.items()]
        vars(call)["__signature__"] = signature.replace(parameters=parameters)
        call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return call

    return decorate


def given(**flags: object) -> Flags:
    """Those of the flags that were passed."""
    return {name: value for name, value in flags.items() if value not in (None, [])}


def help_of(setting: Setting) -> str:
    return setting.help.replace("{algorithms}", ", ".join(ALGORITHMS))


def default_of(setting: Setting) -> str:
    """As a user would write it; empty if there is none."""
    if setting.default_text is not None:
        return setting.default_text
    if setting.default in (None, "", ()) or setting.default is False:
        return ""
    written = setting.written(setting.default)
    parts: Iterable[object] = written if isinstance(written, list) else [written]
    text = ",".join(f"{part:g}" if isinstance(part, float) else str(part) for part in parts)
    return f"{text} {setting.form.unit}" if setting.form.unit and setting.default else text


def _parameter(name: str, setting: Setting, title: str) -> inspect.Parameter:
    form = setting.form
    option = typer.Option(
        *flags_of(name, setting),
        metavar=form.metavar,
        help=help_of(setting),
        show_default=default_of(setting) or False,
        rich_help_panel=title,
    )
    kind: Any = list[str] if form.repeats else str if form.metavar else bool
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
    )
