"""A manager whose every answer is judged by the oracle."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from online.algorithms import registry
from online.manager import Manager
from online.model import Change, Event, InputError, Leave, Network, RuleChange
from online.settings import Control
from online.testing import invariants
from online.testing.oracle import Oracle
from online.testing.story import Step, tell


class InvariantError(AssertionError):
    """`problem` is the breach. The message adds the files and the command that replay the steps up to it."""

    def __init__(self, problem: str, network: Network, steps: list[Step], control: Control, own_policy: bool) -> None:
        super().__init__(problem, network, steps, control, own_policy)
        self.problem, self.network, self.steps = problem, network, steps

    def __str__(self) -> str:
        return f"{self.problem}.\n\n{tell(*self.args[1:])}"


class Checker:
    """Takes the arguments of `Manager`, and raises InvariantError at the first step that breaks an invariant.

    Satisfaction is not asked of `tcp`, nor of updates 'none' between recomputations; it is always asked of a policy.
    """

    def __init__(self, network: Network, algorithm: str = "jfsrd", **settings: Any) -> None:
        self.manager = Manager(network, algorithm, **settings)
        self._own_policy = settings.pop("policy", None) is not None
        self._control = Control(algorithm, **settings)
        self._oracle = Oracle(network)
        self._rules: dict[str, float] = {}
        self._steps: list[Step] = []

    def apply(self, events: Iterable[Event]) -> list[RuleChange]:
        batch, manager, control = list(events), self.manager, self._control
        manager.check(batch)
        demands, grants = manager.demands, manager.grants
        self._steps.append(batch)
        changes = self._answer(lambda: manager.apply(batch))
        self._oracle.apply(batch, lambda join: manager.network.route(join.src, join.dst, join.path))
        ended = {event.flow for event in batch if isinstance(event, Leave)}
        acts = control.algorithm != "tcp" and registry.update_mode(control) != "none"
        breaches = self._breaches(changes, ended, satisfies=self._own_policy or acts)
        if (
            changes
            and (control.algorithm, registry.update_mode(control), self._own_policy) == ("jfsrd", "local", False)
            and all(isinstance(event, Change) and event.demand <= demands[event.flow] for event in batch)
            and all(grant <= grants[flow] for flow, grant in manager.grants.items())
        ):
            breaches = chain(breaches, [f"a decrease that freed no waiting flow changed rules: {changes}"])
        self._raise_first(breaches)
        return changes

    def recompute(self) -> list[RuleChange]:
        self._steps.append(None)
        changes = self._answer(self.manager.recompute)
        self._raise_first(self._breaches(changes, set(), satisfies=self._control.algorithm != "tcp"))
        return changes

    def _answer(self, call: Callable[[], list[RuleChange]]) -> list[RuleChange]:
        try:
            return call()
        except InputError as error:  # the events were checked, so a policy asked for something impossible
            raise self._error(f"the policy was refused: {error}".rstrip(".")) from error

    def _breaches(self, changes: Sequence[RuleChange], ended: set[str], satisfies: bool) -> Iterator[str]:
        oracle, rules, grants = self._oracle, self._rules, self.manager.grants
        yield from invariants.install(changes, rules, ended, oracle)
        if rules != self.manager.rules:
            yield f"the changes so far give the rules {rules}, but the manager has {self.manager.rules}"
        yield from invariants.grants_are_right(oracle, grants)
        yield from invariants.sharing_is_fair(oracle, rules, self.manager.rates)
        if satisfies:
            yield from invariants.all_are_satisfied(oracle, rules, grants, self._control.margin)

    def _raise_first(self, breaches: Iterator[str]) -> None:
        if (problem := next(breaches, None)) is not None:
            raise self._error(problem)

    def _error(self, problem: str) -> InvariantError:
        return InvariantError(problem, self.manager.network, list(self._steps), self._control, self._own_policy)
