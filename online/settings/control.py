"""The settings that decide which flows are controlled, and when."""

import math
import sys
from dataclasses import replace

from online.model.errors import InputError
from online.settings import forms
from online.settings.declaration import Form, Settings, among, require, setting, within
from online.settings.units import parse_share

UPDATES = ("local", "full", "none")
ENFORCEMENTS = ("path", "edge")


def _algorithm(value: object) -> str | type:
    """A built-in name in any case; or the user's own class, or FILE.py:NAME or MODULE:NAME."""
    if isinstance(value, type):
        return value
    name = forms.text(value).strip()
    return name if ":" in name else name.lower()


def _growth(value: object) -> float:
    """A share as any other, except that a bare number from 1 up is a percentage: nobody waits for a doubling."""
    if (share := parse_share(str(value))) == 0:
        raise InputError(f"{forms.quoted(value)} is no growth at all. Give a percentage such as 10%, or off.")
    return share if share < 1 or "%" in str(value) else parse_share(f"{value}%")


ALGORITHM = Form("NAME", _algorithm)
DRIFT = forms.or_off(replace(forms.SHARE, read=_growth))
BUDGET = forms.or_off(forms.WHOLE)


class Control(Settings):
    """The manager's settings: `Manager(network, **asdict(control))`."""

    title = "Control"

    algorithm: str | type = setting(
        "jfsrd", ALGORITHM, "Which flows to control: {algorithms}, or your own as FILE.py:NAME."
    )
    updates: str | None = setting(
        None,
        forms.WORD,
        "How events are answered: local repairs, a full solve, or none until the next recomputation.",
        among(UPDATES),
        default_text="local if the algorithm has them, else full",
    )
    margin: float = setting(
        0.0,
        forms.SHARE,
        "How far an uncontrolled flow's fair share must exceed its grant.",
        within(0, 100, "the margin is {:.0%}. Give one from 0% to 10000%, such as 20%."),
    )
    hop_margin: float = setting(
        0.0,
        forms.SHARE,
        "A further margin for each link of a flow's path after the first.",
        within(0, 100, "the hop margin is {:.0%}. Give one from 0% to 10000%, such as 20%."),
    )
    effort: int | None = setting(
        None,
        forms.WHOLE,
        "Search steps of one whole solve by lean, which is also the start of exact.",
        within(0, 10**12, "the effort is {!r}. Give a number of steps from 0 to 10^12."),
        default_text="by the size of the problem",
    )
    change_cost: float = setting(
        0.3,
        forms.NUMBER,
        "What a rule change costs lean, in controlled flows.",
        within(0, sys.float_info.max, "the change cost is {!r}. Give a number from 0 up, such as 0.3."),
    )
    time_limit: float | None = setting(
        None,
        forms.PERIOD,
        "The longest that exact or lean searches in one solve.",
        require(lambda seconds: seconds > 0, "the time limit is {!r}. Give a positive number of seconds."),
    )
    seed: int = setting(
        0,
        forms.WHOLE,
        "Seeds synthetic traffic and the search.",
        within(0, 2**63 - 1, "the seed is {!r}. Give a whole number from 0 to 2^63 - 1."),
    )
    tolerance: float = setting(
        0.05,
        forms.SHARE,
        "How far below its grant a flow may be measured before it counts as short.",
        require(lambda share: 0 <= share < 1, "the tolerance is {:.0%}. Give one from 0% to below 100%, such as 5%."),
    )
    enforce: str = setting(
        "path", forms.WORD, "Where a flow's rule stands: along its path, or at the edge alone.", among(ENFORCEMENTS)
    )
    rule_budget: int | None = setting(None, BUDGET, "The most flows that may be controlled.", within(0, 10**9))
    switch_budget: int | None = setting(None, BUDGET, "The most per-flow rules on any one switch.", within(0, 10**9))


class Timing(Settings):
    title = "Timing"

    period: float | None = setting(
        60.0,
        forms.PERIOD,
        "Time between full recomputations, or off.",
        require(lambda time: 0 < time < math.inf, "the period is {!r}. Give a positive number of seconds, or off."),
    )
    recompute_on_drift: float | None = setting(
        None,
        DRIFT,
        "Also recompute when the controlled share of flows has grown this much.",
        require(lambda share: 0 < share < math.inf, "the drift is {!r}. Give a positive share, such as 10%."),
    )
    delay: float = setting(0.0, forms.TIME, "How long a rule takes to reach the switches.")
