"""The object that both the simulator and the live service drive."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from online.algorithms import registry
from online.manager.feedback import Feedback
from online.manager.updates import Policy, Updates
from online.model import ClearRate, Decision, Event, InputError, Network, RuleChange, SetCapacity, SetRate
from online.settings import Control, keywords
from online.sharing.batch import Batch
from online.sharing.flows import Changes, Flows, Instant
from online.sharing.saved import carry_flows, restore_flows, save_flows
from online.sharing.view import FlowView

SNAPSHOT_VERSION = 2


class Manager(FlowView):
    """Keeps every flow at its grant or above, with rules for few of them.

    The settings are the command line's, with shares as fractions. `algorithm` is a name or a class of your own, and a
    `policy` answers each instant in place of its local update. `fired` names the cases that the last call applied.
    """

    @keywords(Control)
    def __init__(
        self, network: Network, algorithm: str | type = "jfsrd", *, policy: Policy | None = None, **settings: Any
    ) -> None:
        if policy is not None:
            if (updates := settings.get("updates")) not in (None, "none"):
                raise InputError(f"a policy takes the place of updates {updates!r}. Give one or the other.")
            settings["updates"] = "none"
        self.network = network
        self.fired: tuple[str, ...] = ()
        self._control, self._policy, self._stale = Control(algorithm, **settings), policy, False
        flows = Flows(network, self._control)
        super().__init__(flows, flows.by_age)
        self._updates, self._feedback = Updates(flows, self._control, policy), Feedback(flows, self._control)

    def apply(self, events: Iterable[Event]) -> list[Decision]:
        """Answer the events of one instant with the moves, then the net rule changes. All apply, or none does."""
        changes = self._answer(self._flows.check(events))
        return [*self._flows.instant.moved, *changes.listed()]

    def check(self, events: Iterable[Event]) -> None:
        """Raise the InputError that `apply` would, and change nothing."""
        self._flows.check(events)

    def recompute(self) -> list[RuleChange]:
        """The periodic recomputation."""
        return self._recompute().listed()

    def adopt(self, rules: Mapping[str, float]) -> list[RuleChange]:
        """Take these rules as the ones in force, and return the changes from them: none, if they fit and satisfy."""
        flows = self._flows
        flows.take_rules(rules)
        self.fired = ()
        if not flows.within_budgets():
            self._updates.solve()
            self.fired = ("full",)
        elif len(flows.short()):
            self.fired = self._updates.recompute()
        flows.rule_changes()
        return _differences(rules, self.rules)

    @property
    def stale(self) -> bool:
        """Whether any flow or demand has changed since the last recomputation."""
        return self._stale

    @property
    def controlled(self) -> int:
        """How many flows have a rule."""
        return self._flows.controlled

    @property
    def limited(self) -> dict[str, float]:
        """The flows that stay low although they were given a rule, with the rate measured under it."""
        return dict(self._feedback.limited)

    def snapshot(self) -> dict[str, Any]:
        """The whole state as JSON data. After `restore`, the same calls give the same changes."""
        return {
            "format_version": SNAPSHOT_VERSION,
            "control": asdict(self._control) | {"algorithm": registry.name_of(self._control.algorithm)},
            "capacities": self.network.capacities(),
            "stale": self._stale,
            "memory": self._updates.memory(),
            "feedback": self._feedback.memory(),
            **save_flows(self._flows),
        }

    @classmethod
    def restore(
        cls,
        network: Network,
        snapshot: dict[str, Any],
        algorithm: str | type | None = None,
        *,
        policy: Policy | None = None,
        **settings: Any,
    ) -> "Manager":
        """A snapshot loads no code: if it names a class of your own, pass that again as `algorithm`.

        With another algorithm or other settings, the flows and rules stay; `adopt(manager.rules)` then repairs them.
        """
        try:
            if (version := snapshot["format_version"]) > SNAPSHOT_VERSION:
                raise InputError(f"the snapshot has version {version}, newer than this release. Upgrade f2arm.")
            if snapshot["capacities"] != network.capacities():
                raise InputError("the snapshot is of a network with other links. Restore it on the same network.")
            stored = dict(snapshot["control"])
            name = str(stored.pop("algorithm"))
            if algorithm is None and registry.is_own(name):
                raise InputError(f"the snapshot names the algorithm {name!r}, but loads no code. Pass it as algorithm.")
            manager = cls(network, algorithm or name, **(stored | settings), policy=policy)
            restore_flows(manager._flows, snapshot)
            if _class_name(manager._control.algorithm) == _class_name(name):
                manager._updates.recall(snapshot["memory"])
            if version > 1:
                manager._feedback.recall(snapshot["feedback"])
            manager._stale = snapshot["stale"]
        except InputError:
            raise
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"the snapshot is damaged ({error!r}). Give one that `snapshot` returned.") from None
        return manager

    def carried_to(self, network: Network) -> tuple["Manager", list[Decision]]:
        """A manager for an edited network, and the moves and rule changes that the edits bring, as link events would.

        A link whose capacity is not edited keeps its present one, and a link that is down stays down.
        """
        carried = Manager(network, **asdict(self._control), policy=self._policy)
        carry_flows(carried._flows, self._flows)
        before = {(link.src, link.dst): link.capacity for link in self.network.links}
        edited = [
            SetCapacity(link.src, link.dst, capacity, oneway=True)
            for link, capacity in zip(network.links, network.capacities(), strict=True)
            if before.get((link.src, link.dst), capacity) != capacity
        ]
        batch = carried._flows.check(edited)
        carried._flows.find_moves(batch, carried._flows.slots)
        if list(before) == [(link.src, link.dst) for link in network.links]:
            carried._updates.recall(self._updates.memory())  # it may hold something for each link
        carried._feedback.recall(self._feedback.memory())
        carried._stale = self._stale
        carried._answer(batch)
        return carried, [*carried._flows.instant.moved, *_differences(self.rules, carried.rules)]

    def _answer(self, batch: Batch) -> Changes:
        flows = self._flows
        shown = self._updates.shown(batch)
        if learning := bool(batch.measures or self._feedback):
            self._feedback.before(batch)
        instant = flows.apply(batch)
        if batch.capacities:
            flows.make_rules_fit(batch.capacities)
        learned = self._feedback.after(batch) if learning else ()
        self._stale = self._stale or bool(instant)
        self.fired = learned + self._updates.update(shown)
        return flows.rule_changes()

    def _recompute(self) -> Changes:
        self._feedback.fade()
        self.fired, self._stale = self._updates.recompute(), False
        return self._flows.rule_changes()

    def __contains__(self, flow: object) -> bool:
        return flow in self._flows.slots

    def __len__(self) -> int:
        return len(self._flows.slots)

    def __repr__(self) -> str:
        return f"<Manager: {registry.name_of(self._control.algorithm)} controls {self.controlled} of {len(self)} flows>"


class ColumnManager(Manager):
    """Decides as any manager, and answers in columns: a replay makes no object for each of millions of rule changes."""

    @property
    def live(self) -> Flows:
        return self._flows

    def answer(self, events: Iterable[Event]) -> tuple[Changes, Batch, Instant]:
        """`apply`, with the events' net effect and what that did to the flows."""
        batch = self._flows.check(events)
        return self._answer(batch), batch, self._flows.instant

    def answer_period(self) -> Changes:
        """`recompute`."""
        return self._recompute()


def _class_name(algorithm: str | type) -> tuple[bool, str]:
    """The same, however a user's class is named."""
    return registry.is_own(algorithm), registry.name_of(algorithm).rpartition(":")[2]


def _differences(before: Mapping[str, float], after: Mapping[str, float]) -> list[RuleChange]:
    cleared = [ClearRate(flow) for flow in before if flow not in after]
    return [*cleared, *(SetRate(flow, rate) for flow, rate in after.items() if before.get(flow) != rate)]
