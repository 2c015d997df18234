"""The live flows, to read."""

from collections.abc import Callable
from typing import Any

from online.sharing.compiler import Indices
from online.sharing.flows import Flows
from online.sharing.table import NO_RULE


class FlowView:
    """Each dictionary is a new one, by flow, oldest first."""

    def __init__(self, flows: Flows, shown: Callable[[], Indices]) -> None:
        self._flows, self._shown = flows, shown

    @property
    def rules(self) -> dict[str, float]:
        """The rate of each controlled flow."""
        return {flow: rule for flow, rule in self._column("rule").items() if rule != NO_RULE}

    @property
    def rates(self) -> dict[str, float]:
        """What each flow gets: its rule, or a max-min fair share for each of its connections."""
        slots = self._shown()
        return dict(zip(self._flows.names(slots), self._flows.rates_of(slots).tolist(), strict=True))

    @property
    def grants(self) -> dict[str, float]:
        """As much of each flow's demand as fits."""
        return self._column("grant")

    @property
    def demands(self) -> dict[str, float]:
        return self._column("demand")

    @property
    def capacities(self) -> dict[tuple[str, str], float]:
        """The present capacity of each (src, dst) link, whether it is up or down."""
        pairs = [(link.src, link.dst) for link in self._flows.network.links]
        return dict(zip(pairs, self._flows.table.links["capacity"].tolist(), strict=True))

    @property
    def down(self) -> frozenset[tuple[str, str]]:
        """The (src, dst) links that are down."""
        return self._flows.down

    def path(self, flow: str) -> tuple[str, ...]:
        """The ids of the nodes that a flow passes; none if it has no route."""
        return self._flows.arrivals[self._flows.slot(flow)].route.nodes

    def _column(self, field: str) -> dict[str, Any]:
        slots = self._shown()
        return dict(zip(self._flows.names(slots), self._flows.table.flows[field][slots].tolist(), strict=True))
