"""A program written against release bd1066b keeps working."""

import json
from pathlib import Path

import pytest

from tests.promises import interface

MADE_BY_US = {"online.FlowControl", "online.Trace"}
"""A program is handed these, and never calls them."""


def released(name):
    return json.loads(Path(__file__).with_name(name).read_text())


def breaches(old, new):
    """The arguments by which a call that fitted `old` could fail, or mean something else, under `new`."""
    places = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        now_place, now_kind, now_default = places.pop(name, (None, None, None))
        moved = kind == "POSITIONAL_OR_KEYWORD" and (now_place, now_kind) != (place, kind)
        if now_place is None or moved or default not in ("required", now_default):
            yield name
    yield from (name for name, (_, kind, default) in places.items() if default == "required" and "VAR" not in kind)


def test_every_name_takes_the_arguments_that_it_took():
    then, now = released("names.json"), interface.names()
    assert then.keys() - now.keys() == set()
    broken = {name: list(breaches(then[name] or [], now[name] or [])) for name in then.keys() - MADE_BY_US}
    assert {name: arguments for name, arguments in broken.items() if arguments} == {}


def test_every_command_takes_the_flags_that_it_took():
    then, now = released("flags.json"), interface.flags()
    assert {name: {flag: now[name].get(flag) for flag in flags} for name, flags in then.items()} == then


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (lambda a, b=1, c=2, *, d=3, **more: None, []),
        (lambda a: None, ["b"]),
        (lambda a, c=2, b=1: None, ["b"]),
        (lambda a, *, b=1: None, ["b"]),
        (lambda a, b=2: None, ["b"]),
        (lambda a, b=1, *, c: None, ["c"]),
    ],
)
def test_a_breach_is_noticed(new, broken):
    assert list(breaches(interface.arguments(lambda a, b=1: None), interface.arguments(new))) == broken
