"""The manager with its state and its switches. The caller brings the clock.

A request is checked when it comes, and waits in the open instant. `answer` hands that instant to the manager, with the
recomputations that fall before and on it, in the replay's order. `publish` then stores all that was answered, and only
then sends it to the switches. Output is read from the store, so nobody learns of a change that a crash could undo.
"""

import json
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from time import perf_counter
from typing import Any, assert_never

from online.algorithms import registry
from online.live import recovery
from online.live.flows import Flow
from online.live.logs import Log
from online.live.queues import Program, Queues
from online.live.requests import Request
from online.live.state import Facts, refusing_damage
from online.live.store import Store
from online.manager import Manager, Schedule
from online.model import (
    AlgorithmError,
    ClearRate,
    Decision,
    Event,
    FlowEvent,
    InputError,
    Join,
    Leave,
    Measure,
    Network,
    Reroute,
    SetCapacity,
    SetRate,
)
from online.model.limits import MAX_CONCURRENT_FLOWS, MAX_PERIODS
from online.settings import Control

_JOURNAL_EVENTS, _JOURNAL_EVENTS_A_FLOW = 1000, 4
_JOURNAL_SECONDS = 2.0
"""The journal is compacted when it has more events than both, or would take this long to replay."""


@dataclass(frozen=True)
class Settings:
    control: Control
    period: float | None = 60.0
    drift: float | None = None
    clock: str = "wall"

    def as_json(self) -> dict[str, Any]:
        timing = {"period": self.period, "recompute_on_drift": self.drift, "clock": self.clock}
        name, updates = registry.name_of(self.control.algorithm), registry.update_mode(self.control)
        return asdict(self.control) | {"algorithm": name, "updates": updates} | timing


class Service:
    """`seq` and `time` are those of the last instant that was answered, and `lines` the changes not yet published.

    `observe` is told how many seconds each "decision", "recomputation" and "commit" took.
    """

    def __init__(
        self,
        network: Network,
        settings: Settings,
        log: Log,
        *,
        store: Store | None = None,
        program: Program | None = None,
    ) -> None:
        self.settings = settings
        self.manager = Manager(network, **asdict(settings.control))
        self.schedule = Schedule(settings.period, settings.drift)
        self.flows: dict[str, Flow] = {}
        self.seq: int | None = None
        self.time: float | None = None
        self.lines: list[str] = []
        self.observe: Callable[[str, float], None] = lambda work, seconds: None
        self._log, self._store = log, store
        self._queues = None if program is None else Queues(program, log)
        self._instant: list[Request] = []
        self._arrivals: dict[str, Flow | None] = {}
        self._latest_seq: int | None = None
        self._journal_events, self._journal_seconds = 0, 0.0

    def start(self, now: float | None = None) -> None:
        """Take up the saved state, if there is one, and give the switches every rule."""
        if self._store is not None and self._store.saved:
            with refusing_damage(self._store.folder):
                self._resume(self._store.saved, now)
        if self._queues is not None:
            self._queues.follow(self.manager, self.flows, self.flows, self.manager.rules)
            self._queues.resize(self.manager.capacities)
        self.publish(compact=True)

    def flow(self, name: str) -> Flow | None:
        """A flow that is active once the open instant is answered."""
        return self._arrivals[name] if name in self._arrivals else self.flows.get(name)

    def has_seen(self, seq: int | None) -> bool:
        return seq is not None and self._latest_seq is not None and seq <= self._latest_seq

    def check(self, request: Request) -> Request:
        """The request; or an InputError if it cannot follow the open instant. Nothing changes."""
        event, earlier = request.event, list[Event]()
        if isinstance(event, FlowEvent) and event.flow in self._arrivals:
            earlier += [Leave(event.flow)] if event.flow in self.manager else []
            earlier += [active.join] if (active := self._arrivals[event.flow]) else []
        self.manager.check([*earlier, event])
        if isinstance(event, Join):
            if len(self.flows) + len(self._arrivals) >= MAX_CONCURRENT_FLOWS:
                limit = f"{MAX_CONCURRENT_FLOWS:,}"
                raise InputError(f"flow {event.flow!r} would exceed the limit of {limit}. Aggregate flows.")
            if self._queues is not None:
                self._queues.check(Flow(self._routed(event), request.match))
        return request

    def admit(self, request: Request) -> None:
        """Add a request that `check` returned to the open instant."""
        event = request.event
        if isinstance(event, Join | Leave):
            flow = Flow(event, request.match, request.header) if isinstance(event, Join) else None
            self._arrivals.pop(event.flow, None)
            self._arrivals[event.flow] = flow
            if self._queues is not None:
                self._queues.expect(event.flow, flow and flow._replace(join=self._routed(flow.join)))
        self._instant.append(request)
        if request.seq is not None:
            self._latest_seq = request.seq

    def withdraw(self) -> None:
        """Empty the open instant."""
        self._instant, self._arrivals, self._latest_seq = [], {}, self.seq
        if self._queues is not None:
            self._queues.forget()

    @contextmanager
    def rehearsal(self) -> Iterator[None]:
        """What is admitted in the block is taken out of the open instant again."""
        before = list(self._instant)
        try:
            yield
        finally:
            self.withdraw()
            for request in before:
                self.admit(request)

    def answer(self, time: float) -> None:
        """Close the open instant."""
        if self.schedule.due is not None and self.schedule.due < time:
            self.advance(time)
        self._step(time, [request.event for request in self._instant], self._arrivals)
        self.seq, self.time = self._latest_seq, time
        self.withdraw()
        self._keep_periods_countable(time)
        self.schedule.note_instant(time, self.manager)
        self.advance(time)

    def advance(self, time: float) -> None:
        """Recompute, if that is due by `time`."""
        if (due := self.schedule.due) is not None and due <= time:
            self._step(due if self.settings.clock == "trace" else time, None, {})
            self.schedule.note_recomputation(self.manager)

    def publish(self, *, compact: bool | None = None) -> None:
        """Store and program all that has been answered. Unless told, compact the journal when it is long."""
        lines, self.lines = self.lines, []
        if (store := self._store) is not None and (store.pending or compact):
            began, facts = perf_counter(), {"seq": self.seq, "time": self.time, "schedule": vars(self.schedule)}
            long = self._journal_events > max(_JOURNAL_EVENTS, _JOURNAL_EVENTS_A_FLOW * len(self.flows))
            if store.durable and (long or self._journal_seconds > _JOURNAL_SECONDS if compact is None else compact):
                facts |= self._whole()
                self._journal_events, self._journal_seconds = 0, 0.0
            store.commit(facts, lines, len(self.flows))
            self.observe("commit", perf_counter() - began)
        if self._queues is not None:
            self._queues.send()

    def _routed(self, join: Join) -> Join:
        network, down = self.manager.network, self.manager.down
        path = network.route(join.src, join.dst, join.path, flow=join.flow)
        whole = down.isdisjoint(pairwise(path))
        return replace(join, path=path if whole else network.reroute(path[0], path[-1], down, flow=join.flow))

    def _step(self, time: float, events: list[Event] | None, arrivals: Mapping[str, Flow | None]) -> None:
        """If the algorithm fails, nothing of the step has been recorded."""
        began, measured = perf_counter(), [event.flow for event in events or () if isinstance(event, Measure)]
        limited = set(self.manager.limited) if measured else set()
        try:
            decisions = self.manager.recompute() if events is None else self.manager.apply(events)
        except InputError as error:  # the events were checked, so this is no refusal that leaves all as it was
            raise AlgorithmError(f"The algorithm cannot go on: {error}") from error
        seconds = perf_counter() - began
        self.observe("recomputation" if events is None else "decision", seconds)
        self._journal_seconds += seconds
        self._journal_events += 1 if events is None else len(events)
        for name, flow in arrivals.items():
            self.flows.pop(name, None)
            if flow is not None:
                self.flows[name] = flow
        moved, rates = self._announce(time, decisions)
        if "limited" in self.manager.fired:
            self._note_limited(set(measured) - limited)
        if self._store is not None:
            self._store.record_step(events, arrivals, rates)
        if self._queues is not None:
            self._queues.follow(self.manager, self.flows, dict.fromkeys([*arrivals, *moved]), rates)
            if any(isinstance(event, SetCapacity) for event in events or ()):
                self._queues.resize(self.manager.capacities)

    def _announce(self, time: float, decisions: Sequence[Decision]) -> tuple[list[str], dict[str, float | None]]:
        """Add their lines. Return the flows that moved, and the rates that changed."""
        moved, rates = [], dict[str, float | None]()
        for decision in decisions:
            match decision:
                case SetRate(flow, rate):
                    action, rates[flow] = f'"set", "rate": {rate}', rate
                case ClearRate(flow):
                    action, rates[flow] = '"clear", "rate": null', None
                case Reroute(flow, path):
                    action = f'"reroute", "path": {json.dumps(path)}'
                    moved.append(flow)
                case _:
                    assert_never(decision)
            self.lines.append(f'{{"time": {time}, "flow": {json.dumps(flow)}, "action": {action}}}\n')
        return moved, rates

    def _note_limited(self, flows: Container[str]) -> None:
        for flow, rate in self.manager.limited.items():
            if flow in flows:
                message = (
                    f"flow {flow!r} gets {rate:.4g} Mbit/s although it is controlled, so something else limits it. "
                    "It gets no more rules for that. Check its sender, its receiver and its match."
                )
                self._log.warning("flow_limited", message=message, flow=flow, rate=rate)

    def _keep_periods_countable(self, time: float) -> None:
        """A service may run for ever, so its first period is moved up long before the schedule's limit."""
        start, period = self.schedule.start, self.schedule.period
        if start is not None and period is not None and time - start > period * MAX_PERIODS:
            self.schedule.start = time

    def _whole(self) -> Facts:
        snapshot = self.manager.snapshot()
        try:
            json.dumps(snapshot["memory"])
        except (TypeError, ValueError) as error:
            problem = f"The algorithm's memory() cannot be stored ({error}). Let it return JSON data."
            raise AlgorithmError(problem) from None
        return recovery.network_facts(self.manager.network) | {
            "settings": self.settings.as_json(),
            "manager": snapshot,
            "flows": {name: flow.as_json() for name, flow in self.flows.items()},
            "rules": self.manager.rules,
        }

    def _resume(self, saved: Facts, now: float | None) -> None:
        self.flows = {name: Flow.from_json(flow) for name, flow in saved["flows"].items()}
        self.seq = self._latest_seq = saved["seq"]
        # A setting that is newer than the state had its default.
        then, settings = asdict(Control()) | saved["settings"], self.settings.as_json()
        if changed := [name for name in settings if settings[name] != then[name]]:
            listed = ", ".join(f"{name} {then[name]} -> {settings[name]}" for name in changed)
            message = f"Note: the settings differ from the saved ones ({listed}). The flows go on under the new."
            self._log.info("settings_changed", message=message, changed=changed)
        control = self.settings.control
        self.manager, decisions = recovery.recover(
            self.manager.network, control, saved, self._log, control_changed=bool(asdict(control).keys() & changed)
        )
        if "clock" not in changed:
            self.time = saved["time"]
        if not changed:
            self.schedule = Schedule(**saved["schedule"])
        moment = self.time if now is None else now
        if moment is not None and self.flows and self.schedule.due is None:
            self.schedule.note_instant(moment, self.manager)
        self._announce(moment or 0.0, decisions)
