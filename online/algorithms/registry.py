"""The algorithms by name. Each is imported only when it is asked for."""

from pkgutil import resolve_name

from online.algorithms import own
from online.algorithms.interface import Algorithm
from online.model import InputError, suggest
from online.settings import Control

_CLASSES = {
    "tcp": "tcp:Tcp",
    "baseline": "baseline:Baseline",
    "greedy": "greedy:Greedy",
    "jfsrd": "jfsrd:Jfsrd",
    "paper": "paper:Paper",
    "lean": "lean:Lean",
    "exact": "exact:Exact",
}
ALGORITHMS = tuple(_CLASSES)


def is_own(algorithm: str | type) -> bool:
    """Whether it is a user's class, or names one as FILE.py:NAME or MODULE:NAME."""
    return not isinstance(algorithm, str) or ":" in algorithm


def name_of(algorithm: str | type) -> str:
    """The text by which an algorithm is stored."""
    return algorithm if isinstance(algorithm, str) else f"{algorithm.__module__}:{algorithm.__qualname__}"


def check_name(algorithm: str | type) -> None:
    """Refuse a name that can stand for no algorithm. No code is loaded."""
    if isinstance(algorithm, str) and not is_own(algorithm) and algorithm not in _CLASSES:
        remedy = f"Choose from {', '.join(ALGORITHMS)}, or name a class of your own as FILE.py:NAME"
        raise InputError(f"unknown algorithm {algorithm!r}.{suggest(algorithm, ALGORITHMS)} {remedy}.")


def load(algorithm: str | type) -> type[Algorithm]:
    """The class of an algorithm. This runs the user's code, if it names any."""
    check_name(algorithm)
    if is_own(algorithm):
        return own.load(algorithm)
    kind: type[Algorithm] = resolve_name(f"{__package__}.{_CLASSES[str(algorithm)]}")
    return kind


def update_mode(control: Control) -> str:
    """`updates`, or the algorithm's default."""
    return control.updates or ("local" if hasattr(load(control.algorithm), "update") else "full")


def check(control: Control) -> None:
    """Refuse settings that ask of an algorithm what it cannot do."""
    kind, name = load(control.algorithm), name_of(control.algorithm)
    if control.updates == "local" and not hasattr(kind, "update"):
        raise InputError(f"{name!r} has no local updates. Use updates 'full' or 'none', or 'jfsrd' or 'lean'.")
    budgeted = control.rule_budget is not None or control.switch_budget is not None
    if budgeted and not getattr(kind, "obeys_budgets", False):
        remedy = "set obeys_budgets = True in it" if is_own(control.algorithm) else "leave the budget out"
        raise InputError(f"{name!r} cannot keep to a budget of rules. Use 'lean' or 'greedy', or {remedy}.")
