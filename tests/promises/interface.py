"""The public names, arguments and flags of the f2arm that is installed, as JSON data."""

import inspect

import typer

import online
import online.testing
from online.cli import build_app


def arguments(function):
    """Each as [name, kind, default]. A default that is not plain data is only known to exist."""

    def default(value):
        plain = value is None or type(value) in (bool, int, float, str)
        return "required" if value is inspect.Parameter.empty else repr(value) if plain else "optional"

    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # a plain exception
        return []
    return [[each.name, each.kind.name, default(each.default)] for each in parameters]


def names():
    """A function's or class's arguments by its name; None for an attribute."""
    found = {}
    for module in online, online.testing:
        for name in module.__all__:
            found[path := f"{module.__name__}.{name}"] = arguments(thing := getattr(module, name))
            if inspect.isclass(thing):
                found |= {f"{path}.{member}": value for member, value in members(thing).items()}
    return found


def members(kind):
    ours = (base for base in reversed(kind.__mro__) if base.__module__.startswith("online."))
    names = [*getattr(kind, "__dataclass_fields__", ()), *(name for base in ours for name in vars(base))]
    public = {name: getattr(kind, name, None) for name in names if not name.startswith("_")}
    return {name: arguments(member) if callable(member) else None for name, member in public.items()}


def flags():
    """For each command, its flags and arguments, and whether each takes a value."""
    return {
        name: {flag: not getattr(each, "is_flag", False) for each in command.params for flag in each.opts}
        for name, command in typer.main.get_command(build_app()).commands.items()
    }
