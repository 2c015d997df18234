"""The `f2arm` command: arguments and printing. Each module of `commands` holds one function, `command`.

Those modules import the rest of the package inside that function, so that `--help` stays quick.
"""

import atexit
import gc
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from online.cli import commands
from online.cli.help import GroupedHelp
from online.model import AlgorithmError, InputError


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"f2arm {version('f2arm')}")
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """The flags that stand before a command."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Give every flow its demand while controlling as few flows as possible.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    app.callback()(_options)
    for module in pkgutil.iter_modules(commands.__path__):
        command = import_module(f"{commands.__name__}.{module.name}").command
        app.command(module.name, cls=GroupedHelp, short_help=command.__doc__.partition("\n")[0])(command)
    return app


def main() -> None:
    # Start-up is mostly imports, whose objects are never garbage: looking through them takes a fifth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        build_app()(prog_name="f2arm")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except AlgorithmError as error:
        print(error, file=sys.stderr)
        sys.exit(1)
