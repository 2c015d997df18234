"""The phases and steps of JFSRD, as calls of their kernels."""

from typing import Any, Self

import numpy as np

from online.algorithms import repair
from online.algorithms.jfsrd import correlation, flow_selection, rate_determination, trace_back
from online.algorithms.jfsrd.selection import REMEMBERED, Selection, by_slot, empty_selection
from online.sharing import maxmin
from online.sharing.compiler import compiled_together
from online.sharing.flows import Flows

(
    _correlate,
    _select_flows,
    _determine_rates,
    _control_short,
    _is_short,
    _control_temporarily,
    _end_temporary,
    _links_of,
    _undo,
) = compiled_together(
    correlation.correlate,
    flow_selection.select_flows,
    rate_determination.determine_rates,
    repair.control_short,
    maxmin.is_short,
    trace_back.control_temporarily,
    trace_back.end_temporary,
    trace_back.links_of,
    trace_back.undo_rate_determination,
)


class Phases:
    """`solve` is the whole algorithm. The other methods are the steps that local updates are made of."""

    def __init__(self) -> None:
        self._selection = empty_selection(0)

    def on(self, flows: Flows) -> Self:
        self.flows = flows
        if len(self._selection.links) != len(flows.table.links):
            self._selection = empty_selection(len(flows.table.links))
        return self

    def solve(self) -> None:
        self.select_flows()
        _determine_rates(self.flows.table, self.selection, self._by_correlation())
        self.control_short()

    def select_flows(self) -> None:
        table, flows = self.flows.table, self.flows.routed()
        self._selection = empty_selection(len(table.links))
        reach, counts = np.zeros(len(table.links), np.int64), np.zeros(correlation.WORD, np.int64)
        _correlate(table, self.selection, flows, self._by_correlation(), reach, counts)
        _select_flows(table, self.selection, flow_selection.candidates_for(table), flows, self._by_correlation())

    def short_among(self, flows: list[int]) -> list[int]:
        self.flows.share()
        return [flow for flow in flows if _is_short(self.flows.table, flow)]

    def control_temporarily(self, flows: list[int]) -> None:
        _control_temporarily(self.flows.table, np.array(flows, np.uint32))

    def trace_back(self, flows: list[int]) -> None:
        """Undo Rate Determination on the links that these flows cross."""
        _undo(self.flows.table, self._links_of(flows))

    def control_short(self) -> list[int]:
        """Control whoever is short until nobody is, and return them."""
        table = self.flows.table
        if not (count := _control_short(table)):
            return []
        table.flows["selected"][table.found[:count]] = True
        return list(table.found[:count].tolist())

    def determine_rates(self, temporary: list[int]) -> None:
        """Rerun Rate Determination on the links of the temporarily controlled flows. Those it cannot release stay."""
        links = self._links_of(temporary)
        _determine_rates(self.flows.table, self.selection, links)
        _end_temporary(self.flows.table, links)
        self.control_short()  # a trial's sums and the final ones can differ in the last digit

    def memory(self) -> dict[str, Any]:
        return {name: self._selection.links[name].tolist() for name in REMEMBERED}

    def recall(self, memory: dict[str, Any]) -> None:
        self._selection = empty_selection(len(memory["target"]))
        for name in REMEMBERED:
            self._selection.links[name] = memory[name]

    @property
    def selection(self) -> Selection:
        if len(self._selection.rates) < (slots := len(self.flows.table.flows)):
            self._selection = self._selection._replace(**by_slot(slots))
        return self._selection

    def _links_of(self, flows: list[int]) -> Any:
        return self._selection.order[: _links_of(self.flows.table, self._selection, np.array(flows, np.uint32))]

    def _by_correlation(self) -> Any:
        """The links that carry flows."""
        used = np.flatnonzero(self.flows.table.links["size"]).astype(np.uint32)
        return used[np.argsort(-self._selection.links["correlation"][used], kind="stable")]
