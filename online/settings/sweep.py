"""What `tune` sweeps, and the limits on its choice."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace

from online.model.errors import InputError
from online.settings import forms
from online.settings.control import Control, Timing
from online.settings.declaration import Form, Settings, form_of, require, setting

MAX_RUNS = 10_000


def _swept(group: type[Settings], name: str) -> Form:
    """A list of one setting's values. Its flag may also be repeated."""
    listed = forms.several(form_of(group, name))

    def read(value: object) -> object:
        texts = isinstance(value, list) and value and all(isinstance(part, str) for part in value)
        return listed.read(",".join(value) if isinstance(value, list) and texts else value)

    return replace(listed, read=read, repeats=True)


def _seeds(value: object) -> int | tuple[int, ...]:
    """A bare number is a count; a list names the seeds."""
    if ("," in value) if isinstance(value, str) else isinstance(value, Iterable):
        return tuple(forms.several(form_of(Control, "seed")).read(value))
    if not 1 <= (count := forms.whole(value)) <= MAX_RUNS:
        raise InputError(f"{count} is not a count of seeds from 1 to {MAX_RUNS:,}. Give one, or a list such as 0,7,8.")
    return count


def _rule_rate(value: object) -> float:
    """Changes a second, or with a unit of time: '30/min'."""
    count, slash, unit = map(str.strip, str(value).partition("/"))
    if not slash:
        return forms.number(value)
    try:
        return forms.number(count) / float(forms.TIME.read(unit if re.match(r"[0-9.]", unit) else f"1{unit}"))
    except (InputError, ZeroDivisionError):
        raise InputError(
            f"{forms.quoted(value)} is not a rate of changes. Write one such as 2, 2/s or 30/min."
        ) from None


_LIMIT = require(lambda limit: 0 <= limit < math.inf, "'{:g}' is below zero. Give a limit from 0 up.")


class Sweep(Settings):
    """A list that is left empty takes the scenario's one value; but periods are then derived from the trace."""

    title = "Sweep"

    periods: tuple[float | None, ...] = setting(
        (),
        _swept(Timing, "period"),
        "Periods, such as 10,60,off.",
        default_text="from the trace, and off",
        flags=("--periods", "--period"),
    )
    drifts: tuple[float | None, ...] = setting(
        (),
        _swept(Timing, "recompute_on_drift"),
        "Drift thresholds to try beside them, such as 10%,25%.",
        flags=("--drifts", "--recompute-on-drift"),
    )
    algorithms: tuple[str | type, ...] = setting(
        (), _swept(Control, "algorithm"), "Algorithms, such as jfsrd,lean.", flags=("--algorithms", "--algorithm")
    )
    margins: tuple[float, ...] = setting(
        (), _swept(Control, "margin"), "Margins, such as 0,10%,20%.", flags=("--margins", "--margin")
    )
    rule_budgets: tuple[int | None, ...] = setting(
        (),
        _swept(Control, "rule_budget"),
        "Budgets of controlled flows, such as 0,50,100,off: what does a table's size buy?",
        flags=("--rule-budgets", "--rule-budget"),
    )
    seeds: int | tuple[int, ...] = setting(
        1,
        Form("N|N,...", _seeds, lambda seeds: seeds if isinstance(seeds, int) else list(seeds)),
        "How many seeds, counting up from --seed; or a list.",
    )
    max_controlled: float | None = setting(
        None, forms.NUMBER, "Limit: the most flows that may be controlled at any moment.", _LIMIT
    )
    max_rule_rate: float | None = setting(
        None, Form("X", _rule_rate), "Limit: the most rule changes a second over the run, or such as 30/min.", _LIMIT
    )
    max_violation_seconds: float | None = setting(
        None, forms.NUMBER, "Limit: the most flow-seconds that flows may be short in a run.", _LIMIT
    )

    @property
    def seed_list(self) -> tuple[int, ...]:
        return tuple(range(self.seeds)) if isinstance(self.seeds, int) else self.seeds


SWEPT = {
    "periods": "period",
    "drifts": "recompute_on_drift",
    "algorithms": "algorithm",
    "margins": "margin",
    "rule_budgets": "rule_budget",
}
"""The setting whose values each list holds."""
