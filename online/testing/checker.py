"""A manager whose every answer is judged by the oracle."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from online.algorithms import registry
from online.manager import Manager
from online.model import AlgorithmError, Change, Decision, Event, InputError, Leave, Network
from online.settings import Control
from online.testing import invariants
from online.testing.counterexample import Counterexample, Restart, Step
from online.testing.oracle import Oracle


class InvariantError(AssertionError):
    """`problem` is the breach. The message adds the files and the command that replay the steps up to it."""

    def __init__(self, problem: str, network: Network, steps: list[Step], control: Control, own_policy: bool) -> None:
        super().__init__(problem, network, steps, control, own_policy)
        self.problem, self.network, self.steps = problem, network, steps
        self.counterexample = Counterexample(network, steps, control, own_policy)

    def __str__(self) -> str:
        return f"{self.problem}.\n\n{self.counterexample}"


class Checker:
    """Takes the arguments of `Manager`, and raises InvariantError at the first step that breaks an invariant.

    Flows may be short under `tcp`, and under updates 'none' between recomputations; never under a policy.
    """

    def __init__(self, network: Network, algorithm: str | type = "jfsrd", **settings: Any) -> None:
        self.manager = Manager(network, algorithm, **settings)
        self._policy = settings.pop("policy", None)
        self._control = Control(algorithm, **settings)
        self._updates = "policy" if self._policy is not None else registry.update_mode(self._control)
        self._oracle = Oracle(network)
        self._rules: dict[str, float] = {}
        self._steps: list[Step] = []
        self._unrestarted: Manager | None = None

    def apply(self, events: Iterable[Event]) -> list[Decision]:
        batch, manager, algorithm = list(events), self.manager, self._control.algorithm
        manager.check(batch)
        demands, grants = manager.demands, manager.grants
        changes = self._answer(batch, lambda manager: manager.apply(batch))
        self._oracle.apply(batch)
        ended = {event.flow for event in batch if isinstance(event, Leave)}
        satisfies = self._updates == "policy" or (algorithm != "tcp" and self._updates != "none")
        self._raise_first(self._breaches(changes, ended, satisfies))
        self._raise_first(invariants.moves_are_reported(changes, self._oracle.moves))
        if (
            changes
            and algorithm in ("jfsrd", "paper")
            and self._updates == "local"
            and all(isinstance(event, Change) and event.demand <= demands[event.flow] for event in batch)
            and all(grant <= grants[flow] for flow, grant in manager.grants.items())
        ):
            raise self._error(f"a decrease that freed no waiting flow changed rules: {changes}")
        return changes

    def recompute(self) -> Sequence[Decision]:
        changes = self._answer(None, lambda manager: manager.recompute())
        self._raise_first(self._breaches(changes, set(), satisfies=self._control.algorithm != "tcp"))
        self._raise_first(invariants.moves_are_reported(changes, {}))
        return changes

    def restart(self) -> None:
        """Go on with a new `manager`, restored from a snapshot as a service would be.

        From now on it must decide as the first one does, unless a clock has a say, or state that no `memory` keeps.
        """
        before, control = self.manager, self._control
        own = control.algorithm if registry.is_own(control.algorithm) else None
        self._steps.append(Restart())
        with self._blaming():
            try:
                snapshot = json.loads(json.dumps(before.snapshot(), allow_nan=False))
            except (TypeError, ValueError) as error:
                raise self._error(f"the algorithm's memory is not JSON data: {error}") from None
            self.manager = Manager.restore(before.network, snapshot, algorithm=own, policy=self._policy)
        remembers = own is None or hasattr(registry.load(own), "memory")
        if remembers and self._policy is None and control.time_limit is None and self._unrestarted is None:
            self._unrestarted = before
        self._raise_first(self._breaches([], set(), satisfies=False))

    def _answer(self, step: Step, call: Callable[[Manager], Sequence[Decision]]) -> list[Decision]:
        self._steps.append(step)
        with self._blaming():
            changes = list(call(self.manager))
            if self._unrestarted is not None and (expected := list(call(self._unrestarted))) != changes:
                raise self._error(f"after a restart the manager answers {changes}, and without one {expected}")
        return changes

    @contextmanager
    def _blaming(self) -> Iterator[None]:
        try:
            yield
        except AlgorithmError as error:
            raise self._error(str(error).rstrip(".")) from error
        except InputError as error:  # the events were checked, so a policy asked for something impossible
            raise self._error(f"the policy was refused: {error}".rstrip(".")) from error

    def _breaches(self, changes: Sequence[Decision], ended: set[str], satisfies: bool) -> Iterator[str]:
        oracle, manager, rules, grants = self._oracle, self.manager, self._rules, self.manager.grants
        yield from invariants.install(changes, rules, ended, oracle, self._control.rule_budget)
        if rules != manager.rules:
            yield f"the changes so far give the rules {rules}, but the manager has {manager.rules}"
        yield from invariants.links_are_right(oracle, manager.capacities, manager.down)
        yield from invariants.paths_are_right(oracle, {flow: manager.path(flow) for flow in grants})
        yield from invariants.grants_are_right(oracle, grants)
        yield from invariants.switch_budget_holds(oracle, rules, self._control)
        exact = oracle.rates(rules)
        yield from invariants.sharing_is_fair(oracle, rules, manager.rates, exact)
        if satisfies:
            yield from invariants.none_is_short(oracle, rules, grants, exact, self._control)

    def _raise_first(self, breaches: Iterator[str]) -> None:
        if (problem := next(breaches, None)) is not None:
            raise self._error(problem)

    def _error(self, problem: str) -> InvariantError:
        return InvariantError(problem, self.manager.network, list(self._steps), self._control, self._policy is not None)
