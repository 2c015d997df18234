"""The object that both the simulator and the live service drive."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from online.manager.policy import FlowControl, Policy
from online.manager.updates import updates_for
from online.manager.view import FlowView
from online.model import Event, InputError, Network, RuleChange
from online.settings import Control, keywords
from online.sharing.flows import Flows
from online.sharing.saved import restore_flows, save_flows

SNAPSHOT_VERSION = 1


class Manager(FlowView):
    """Keeps every flow at its grant or above, with rules for few of them.

    The arguments are the command line's, with `margin` as a fraction. A `policy` answers each instant in place of
    the algorithm's own updates. `fired` names the update rules that the last call applied.
    """

    @keywords(Control)
    def __init__(
        self,
        network: Network,
        algorithm: str = "jfsrd",
        *,
        updates: str | None = None,
        policy: Policy | None = None,
        **settings: Any,
    ) -> None:
        if policy is not None and updates not in (None, "none"):
            raise InputError(f"a policy takes the place of updates {updates!r}. Give one or the other.")
        self.network = network
        self.fired: tuple[str, ...] = ()
        self._control = Control(algorithm, updates if policy is None else "none", **settings)
        super().__init__(Flows(network, self._control.margin))
        self._updates = updates_for(self._flows, self._control)
        self._policy = policy
        self._stale = False

    def apply(self, events: Iterable[Event]) -> list[RuleChange]:
        """Answer the events of one instant with the net rule changes. If one event is refused, none is applied."""
        batch = self._flows.check(events)
        instant = self._flows.apply(batch)
        if any(instant):
            self.fired, self._stale = self._updates.update(instant), True
        else:
            self.fired = ()
        if self._policy is not None:
            self._policy(FlowControl(self._flows), batch.events)
            self.fired = ("policy",)
        return self._flows.rule_changes()

    def check(self, events: Iterable[Event]) -> None:
        """Raise the InputError that `apply` would, and change nothing."""
        self._flows.check(events)

    def recompute(self) -> list[RuleChange]:
        """The periodic recomputation."""
        self.fired, self._stale = self._updates.recompute(), False
        return self._flows.rule_changes()

    @property
    def stale(self) -> bool:
        """Whether any flow or demand has changed since the last recomputation."""
        return self._stale

    @property
    def controlled(self) -> int:
        """How many flows have a rule."""
        return self._flows.controlled

    def snapshot(self) -> dict[str, Any]:
        """The whole state as JSON data. After `restore`, the same calls give the same changes."""
        return {
            "format_version": SNAPSHOT_VERSION,
            "control": asdict(self._control),
            "capacities": self.network.capacities(),
            "stale": self._stale,
            "memory": self._updates.memory(),
            **save_flows(self._flows),
        }

    @classmethod
    def restore(cls, network: Network, snapshot: dict[str, Any], *, policy: Policy | None = None) -> "Manager":
        try:
            if (version := snapshot["format_version"]) > SNAPSHOT_VERSION:
                raise InputError(f"the snapshot has version {version}, newer than this release. Upgrade f2arm.")
            if snapshot["capacities"] != network.capacities():
                raise InputError("the snapshot is of a network with other links. Restore it on the same network.")
            manager = cls(network, **snapshot["control"], policy=policy)
            restore_flows(manager._flows, snapshot)
            manager._updates.recall(snapshot["memory"])
            manager._stale = snapshot["stale"]
        except InputError:
            raise
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"the snapshot is damaged ({error!r}). Give one that `snapshot` returned.") from None
        return manager

    def __contains__(self, flow: object) -> bool:
        return flow in self._flows.slots

    def __len__(self) -> int:
        return len(self._flows.slots)

    def __repr__(self) -> str:
        return f"<Manager: {self._control.algorithm} controls {self.controlled} of {len(self)} flows>"
