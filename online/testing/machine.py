"""The state machine: draw a network and a crowd of flows, then instants, recomputations and restarts."""

import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import hypothesis
from hypothesis import strategies as st
from hypothesis.errors import StopTest
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from online.manager import Manager
from online.model import Event, Network
from online.settings.checking import EXTRAS
from online.testing.checker import Checker, InvariantError
from online.testing.shrinking import shrink
from online.testing.strategies import crowds, instants, networks


@dataclass
class Tally:
    """What has passed: cases, steps and events by kind, and how many flows there were after each instant."""

    cases: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    flows: list[int] = field(default_factory=list)


def state_machine(
    algorithm: str | type = "jfsrd",
    *,
    connections: bool = False,
    measures: bool = False,
    links: bool = False,
    **settings: Any,
) -> type[RuleBasedStateMachine]:
    """A Hypothesis state machine for a `Manager` with these arguments. Its `checker` is there for further rules.

    `connections`, `measures` and `links` are as for `instants`.
    """
    Manager(Network([]), algorithm, **settings)  # refuse bad settings, and compile, before anything is drawn

    class RateControl(RuleBasedStateMachine):
        checker: Checker
        tally = Tally()

        @initialize(network=networks(max_nodes=8, meshed=links), data=st.data())
        def start(self, network: Network, data: st.DataObject) -> None:
            self.checker = Checker(network, algorithm, **settings)
            self.apply(data.draw(crowds(self.checker.manager, connections=connections, links=links)))

        @rule(data=st.data(), then=st.sampled_from([*[""] * 13, "recomputation", "recomputation", "restart"]))
        def instant(self, data: st.DataObject, then: str) -> None:
            manager = self.checker.manager
            self.apply(data.draw(instants(manager, connections=connections, measures=measures, links=links)))
            if then == "recomputation" and manager.stale:  # only where a replay could recompute
                self.checker.recompute()
                self.tally.counts[then] += 1
            elif then == "restart":
                self.checker.restart()
                self.tally.counts[then] += 1

        def apply(self, events: list[Event]) -> None:
            self.checker.apply(events)
            self.tally.counts.update(type(event).__name__ for event in events)
            self.tally.flows.append(len(self.checker.manager))

    return RateControl


def check(
    algorithm: str | type = "jfsrd",
    *,
    examples: int = 200,
    steps: int = 25,
    draws: int = 0,
    progress: Callable[[Tally], object] = lambda tally: None,
    **settings: Any,
) -> None:
    """Run the state machine on cases drawn from the seed `draws`. A breach is shrunk, and raised as InvariantError.

    An algorithm meets `connections`, `measures` and `links` unless they are turned off, and a policy only if they are
    turned on. `progress` is called after each case.
    """
    extras = {name: settings.pop(name, settings.get("policy") is None) for name in EXTRAS}

    class Reporting(state_machine(algorithm, **extras, **settings)):  # type: ignore[misc]
        def teardown(self) -> None:
            if isinstance(ending := sys.exception(), InvariantError):
                raise _Found(ending)
            if not isinstance(ending, StopTest):  # Hypothesis gave the case up, and draws another
                self.tally.cases += 1
                progress(self.tally)

    options = hypothesis.settings(
        max_examples=examples,
        stateful_step_count=steps,
        deadline=None,
        database=None,
        derandomize=False,
        verbosity=hypothesis.Verbosity.quiet,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    try:
        run_state_machine_as_test(hypothesis.seed(draws)(Reporting), settings=options)  # type: ignore[no-untyped-call, unused-ignore]
    except _Found as found:
        raise shrink(found.args[0], lambda network: Checker(network, algorithm, **settings)) from None


class _Found(BaseException):
    """Carries a breach past Hypothesis, which would insist that it recur: an algorithm may draw at random."""
