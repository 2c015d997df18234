"""From the manager's decisions to what the switches should hold: each controlled flow's rate, path and match."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from online.live.flows import Flow, MatchIndex
from online.live.logs import Log
from online.manager import Manager
from online.model import InputError
from online.switch import Rule

Program = Callable[[Mapping[str, Rule | None], Mapping[tuple[str, str], float]], None]
"""Takes the rules that changed, with None for one that goes, and the capacities that changed."""


class Queues:
    """No two matches on one switch may overlap. A join that would is refused; a flow that *moves* onto a rival's
    switch cannot be, so it is barred from having a queue until the two part.

    Flows are kept here with their present path in their join.
    """

    def __init__(self, program: Program, log: Log) -> None:
        self._program, self._log = program, log
        self._placed: dict[str, Flow] = {}
        self._barred: dict[str, None] = {}
        self._rates: dict[str, float] = {}
        self._unmatched: set[str] = set()
        self._matches = MatchIndex()
        self._batch: dict[str, Rule | None] = {}
        self._capacities: Mapping[tuple[str, str], float] = {}
        self._resized: dict[tuple[str, str], float] = {}
        self.forget()

    def check(self, flow: Flow) -> None:
        """Refuse a join, with the path that it will take, whose match would overlap once the open instant is over."""
        rival = self._matches.rival(flow, gone=self._expected) or self._expected_matches.rival(flow)
        if rival is not None:
            raise InputError(
                f"the match of flow {flow.join.flow!r} takes packets of flow {rival!r}, which passes the same switch. "
                "Narrow one of them, or let that flow leave first."
            )

    def expect(self, name: str, flow: Flow | None) -> None:
        """In the open instant a flow joins, or with None leaves."""
        if (before := self._expected.get(name)) is not None:
            self._expected_matches.remove(before)
        self._expected[name] = flow
        if flow is not None:
            self._expected_matches.add(flow)

    def forget(self) -> None:
        """The open instant is over."""
        self._expected: dict[str, Flow | None] = {}
        self._expected_matches = MatchIndex()

    def follow(
        self, manager: Manager, flows: Mapping[str, Flow], moved: Collection[str], rates: Mapping[str, float | None]
    ) -> None:
        """The `moved` flows have joined, left or taken another path, and these `rates` have changed."""
        barred = dict(self._barred) if moved else {}
        for name in moved:
            self._barred.pop(name, None)
            self._unmatched.discard(name)
            if (flow := self._placed.pop(name, None)) is not None:
                self._matches.remove(flow)
        for name in (placing := dict.fromkeys([*barred, *moved])):
            if (flow := flows.get(name)) is not None and flow.match is not None:
                self._place(flow._replace(join=replace(flow.join, path=manager.path(name))), quietly=name in barred)
        for name in {**placing, **rates}:
            if (rate := rates.get(name, self._rates.get(name))) is not None:
                self._rates[name] = rate
                self._batch[name] = self._rule(name, rate)
            elif self._rates.pop(name, None) is not None:
                self._batch[name] = None

    def resize(self, capacities: Mapping[tuple[str, str], float]) -> None:
        """Every link's present capacity."""
        self._resized |= {link: rate for link, rate in capacities.items() if self._capacities.get(link) != rate}
        self._capacities = capacities

    def send(self) -> None:
        batch, resized, self._batch, self._resized = self._batch, self._resized, {}, {}
        self._program(batch, resized)

    def _place(self, flow: Flow, *, quietly: bool) -> None:
        name = flow.join.flow
        if (rival := self._matches.rival(flow)) is None:
            self._barred.pop(name, None)
            self._matches.add(flow)
            self._placed[name] = flow
            return
        self._barred[name] = None
        if not quietly:
            message = f"the match of flow {name!r} takes packets of flow {rival!r}, and is not used until they part."
            self._log.warning("match_overlaps", message=message, flow=name, rival=rival)

    def _rule(self, name: str, rate: float) -> Rule | None:
        if (flow := self._placed.get(name)) is not None and flow.match is not None:
            return Rule(rate, flow.join.path or (), flow.match)
        if name not in self._barred and name not in self._unmatched:
            self._unmatched.add(name)
            message = f"flow {name!r} is controlled but has no match, so it gets no queue. Let it join with one."
            self._log.warning("no_match", message=message, flow=name)
        return None
