"""A command's help: its flags in groups, a line or two each. Groups that would overfill two screens are folded."""

import shutil
import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

from typer.core import TyperCommand

_ROOM = 64
"""Lines."""
_COLUMN = 28
_ALL = "--help-all"


class Entry(NamedTuple):
    flags: list[str]
    metavar: str
    help: str
    default: str

    @property
    def usage(self) -> str:
        return " ".join(filter(None, [", ".join(self.flags), self.metavar]))


def entries(command: Any) -> dict[str, list[Entry]]:
    """A command's arguments and flags, by the title of their group."""
    groups: dict[str, list[Entry]] = {}
    for parameter in command.params:
        is_flag = parameter.param_type_name == "option"
        metavar = "" if getattr(parameter, "is_flag", False) else parameter.metavar or parameter.name.upper()
        default = parameter.show_default if isinstance(parameter.show_default, str) else parameter.default
        entry = Entry(parameter.opts if is_flag else [], metavar, parameter.help or "", str(default or ""))
        groups.setdefault(parameter.rich_help_panel or "", []).append(entry)
    return groups


class GroupedHelp(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta[_ALL] = _ALL in args
        return super().parse_args(ctx, ["--help"] if _ALL in args else args)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [each for each in self.params if each.param_type_name == "argument"]
        names = [each.metavar or str(each.name).upper() for each in arguments]
        return [
            *(name if each.required else f"[{name}]" for name, each in zip(names, arguments, strict=True)),
            "[FLAGS]",
        ]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        width = max(60, min(shutil.get_terminal_size((100, 24)).columns, 120))
        groups = entries(self)
        blocks = {title: list(_spelled_out(title, own, width)) for title, own in groups.items()}
        folded = False
        for title in reversed(list(groups)[2:]):
            if sum(map(len, blocks.values())) > _ROOM and not ctx.meta.get(_ALL):
                names = ", ".join(entry.flags[0] for entry in groups[title])
                blocks[title], folded = ["", f"{title}:", *_wrapped(names, width, "  ", "  ")], True
        usage = " ".join(["Usage:", ctx.command_path, *self.collect_usage_pieces(ctx)])
        lines = [usage, "", *_wrapped(self.help or "", width)]
        lines += [line for block in blocks.values() for line in block]
        formatter.write("\n".join([*lines, *["", f"{_ALL} explains every flag."] * folded]))


def _spelled_out(title: str, own: list[Entry], width: int) -> Iterator[str]:
    yield from ["", f"{title}:"] if title else [""]
    for entry in own:
        usage = f"  {entry.usage}"
        if len(usage) > _COLUMN - 2:
            yield usage
            usage = ""
        text = f"{entry.help} [{entry.default}]" if entry.default else entry.help
        yield from _wrapped(text, width, usage.ljust(_COLUMN), " " * _COLUMN) or [usage]


def _wrapped(text: str, width: int, first: str = "", later: str = "") -> list[str]:
    return textwrap.wrap(text, width, initial_indent=first, subsequent_indent=later, break_on_hyphens=False)
