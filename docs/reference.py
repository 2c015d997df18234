"""Writes settings.md from the declarations of the settings: python -m docs.reference"""

from pathlib import Path

import typer

from online.cli import build_app
from online.cli.help import entries
from online.cli.options import default_of
from online.experiments.scenario import Scenario
from online.settings.declaration import declared, flags_of

PAGE = Path(__file__).with_name("settings.md")
HEAD = """# Settings

Every flag of every command. `make docs` writes this page from the declarations in `online/settings/`.

A flag of `run` or `tune` is also a key of a [scenario](scenarios.md) and a keyword in [Python](library.md), with `_`
for `-`; only `--json`, `--jobs` and `--scheduler` are no keys.

| Value | Written as |
| --- | --- |
| `RATE` | Mbit/s, or with a unit: `10G`, `500kbit/s` |
| `TIME` | seconds, or with a unit: `250ms`, `5min`, `2h` |
| `SHARE` | `20%` or `0.2`. A bare `20` is refused, but for a drift, where a number from 1 up is a percentage |
| `N`, `X` | a whole number; any number |
| `N,...` | one value or more, with commas; in a scenario or in Python, also a list |
"""


def table(title, headings, rows):
    lines = (" | ".join(cell.replace("|", r"\|") for cell in row) for row in [headings, ["---"] * len(headings), *rows])
    return f"\n## {title}\n\n" + "".join(f"| {line} |\n".replace("|  |", "| |") for line in lines)


def reference():
    users = {}
    for name, command in typer.main.get_command(build_app()).commands.items():
        for title, own in entries(command).items():
            for entry in filter(lambda entry: entry.flags, own):
                row = f"`{entry.usage}`", entry.default, entry.help
                users.setdefault(title or "Results and workers", {}).setdefault(row, []).append(name)
    flags = {row[0].strip("`").split()[0] for rows in users.values() for row in rows}
    keys = [
        [f"`{name}`" if setting.form.metavar else f"`[[{name}]]`", default_of(setting), setting.help]
        for name, setting in declared(Scenario).items()
        if flags_of(name, setting)[0] not in flags
    ]
    first = ["Input", "Control", "Timing", "Synthetic traffic", "Reading files"]
    tables = [
        table(
            title,
            ["Flag", "Default", "Meaning", "Commands"],
            [[*row, ", ".join(by)] for row, by in users[title].items()],
        )
        for title in dict.fromkeys([*first, *users])
    ]
    return "".join([HEAD, *tables, table("Only in a scenario", ["Key", "Default", "Meaning"], keys)])


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
