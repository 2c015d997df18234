"""The manager with its state, its output and its switches. The caller brings the clock.

A request is checked when it comes, and waits in the open instant. `answer` hands that instant to the manager, with the
recomputations that fall before and on it, in the replay's order. `publish` then stores all that was answered, prints
its changes, and sends them to the switches, in that order: nobody learns of a change that a crash could undo.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace
from time import perf_counter
from typing import Any

from online.algorithms import registry
from online.live import recovery
from online.live.flows import Flow, MatchIndex
from online.live.logs import Log
from online.live.requests import Request
from online.live.store import Saved, Store
from online.manager import Manager, Schedule
from online.model import Event, InputError, Join, Leave, Network, RuleChange, SetRate
from online.model.limits import MAX_CONCURRENT_FLOWS, MAX_PERIODS
from online.settings import Control
from online.switch import Rule

_JOURNAL_EVENTS = 1000
_JOURNAL_SECONDS = 2.0
"""The journal is compacted when it outgrows the snapshot, or would take this long to replay."""

Program = Callable[[Mapping[str, Rule | None]], None]


@dataclass(frozen=True)
class Settings:
    control: Control
    period: float | None = 60.0
    drift: float | None = None
    clock: str = "wall"

    def as_json(self) -> dict[str, Any]:
        timing = {"period": self.period, "recompute_on_drift": self.drift, "clock": self.clock}
        return asdict(self.control) | {"updates": registry.update_mode(self.control)} | timing


class Service:
    """`output` takes lines of JSON, and `program` a batch for the switches.

    `seq` and `time` are those of the last instant that was answered.
    """

    def __init__(
        self,
        network: Network,
        settings: Settings,
        log: Log,
        *,
        output: Callable[[str], None] = lambda text: None,
        store: Store | None = None,
        program: Program | None = None,
    ) -> None:
        self.settings = settings
        self.manager = Manager(network, **asdict(settings.control))
        self.schedule = Schedule(settings.period, settings.drift)
        self.seq: int | None = None
        self.time: float | None = None
        self._output, self._log, self._store, self._program = output, log, store, program
        self._flows: dict[str, Flow] = {}
        self._matches = None if program is None else MatchIndex()
        self._instant: list[Event] = []
        self._arrivals: dict[str, Flow | None] = {}
        self._latest_seq: int | None = None
        self._lines: list[str] = []
        self._batch: dict[str, Rule | None] = {}
        self._unmatched: set[str] = set()
        self._unsaved = False
        self._journal_events, self._journal_seconds = 0, 0.0

    def start(self, now: float | None = None) -> None:
        """Take up the saved state, if there is one, and give the switches every rule."""
        if self._store is not None:
            try:
                if (saved := self._store.load()) is not None:
                    self._resume(saved, now)
            except InputError as error:
                raise error.at(self._store.origin) from None
            except (LookupError, TypeError, ValueError) as error:
                problem = f"the state is damaged ({error}). Restore it, or resend the live flows to a new folder."
                raise InputError(problem, self._store.origin) from None
            self._store.record_facts(links=recovery.links_of(self.manager.network), settings=self.settings.as_json())
        self._unsaved = True
        self.publish(compact=True)

    def flow(self, name: str) -> Flow | None:
        """A flow that is active once the open instant is answered."""
        return self._arrivals[name] if name in self._arrivals else self._flows.get(name)

    def has_seen(self, seq: int | None) -> bool:
        return seq is not None and self._latest_seq is not None and seq <= self._latest_seq

    def check(self, request: Request) -> Request:
        """The request with its join routed; or an InputError if it cannot follow the open instant. Nothing changes."""
        event, active = request.event, self.flow(request.event.flow)
        earlier: list[Event] = []
        if (active is not None) != (event.flow in self.manager):
            earlier = [Leave(event.flow) if active is None else active.join]
        self.manager.check([*earlier, event])
        if not isinstance(event, Join):
            return request
        if len(self._flows) + len(self._arrivals) >= MAX_CONCURRENT_FLOWS:
            raise InputError(
                f"flow {event.flow!r} would exceed the limit of {MAX_CONCURRENT_FLOWS:,}. Aggregate flows."
            )
        join = replace(event, path=self.manager.network.route(event.src, event.dst, event.path))
        if self._matches is not None and (rival := self._matches.rival(Flow(join, request.match))) is not None:
            raise InputError(
                f"the match of flow {join.flow!r} takes packets of flow {rival!r}, which passes the same switch. "
                "Narrow one of them, or let that flow leave first."
            )
        return request._replace(event=join)

    def admit(self, request: Request) -> None:
        """Add a request that `check` returned to the open instant."""
        event = request.event
        if isinstance(event, Join):
            self._arrivals.pop(event.flow, None)
            flow = self._arrivals[event.flow] = Flow(event, request.match, request.header)
            if self._matches is not None:
                self._matches.add(flow)
        elif isinstance(event, Leave):
            if self._matches is not None and (gone := self.flow(event.flow)):
                self._matches.remove(gone)
            self._arrivals[event.flow] = None
        self._instant.append(event)
        if request.seq is not None:
            self._latest_seq = request.seq

    def answer(self, time: float) -> None:
        """Close the open instant."""
        if self.schedule.due is not None and self.schedule.due < time:
            self.advance(time)
        events, self._instant, arrivals, self._arrivals = self._instant, [], self._arrivals, {}
        for name, flow in arrivals.items():
            self._flows.pop(name, None)
            self._unmatched.discard(name)
            if flow is not None:
                self._flows[name] = flow
        if self._store is not None:
            self._store.record_flows(arrivals)
        self.seq, self.time = self._latest_seq, time
        self._step(time, events)
        self._keep_periods_countable(time)
        self.schedule.note_instant(time, self.manager)
        self.advance(time)

    def advance(self, time: float) -> None:
        """Recompute, if that is due by `time`."""
        if (due := self.schedule.due) is not None and due <= time:
            self._step(due if self.settings.clock == "trace" else time, None)
            self.schedule.note_recomputation(self.manager)

    def publish(self, *, compact: bool = False) -> None:
        """Store, print and program all that has been answered."""
        if not (self._unsaved or compact):
            return
        text, batch = "".join(self._lines), self._batch
        self._lines, self._batch, self._unsaved = [], {}, False
        if self._store is not None:
            self._store.record_facts(seq=self.seq, time=self.time, schedule=asdict(self.schedule))
            long = self._journal_events > max(_JOURNAL_EVENTS, len(self._flows))
            if compact or long or self._journal_seconds > _JOURNAL_SECONDS:
                self._store.compact(self.manager.snapshot())
                self._journal_events, self._journal_seconds = 0, 0.0
        with nullcontext() if self._store is None else self._store.committed(text):
            if text:
                self._output(text)
        if self._program is not None:
            self._program(batch)

    def _step(self, time: float, events: list[Event] | None) -> None:
        began = perf_counter()
        changes = self.manager.recompute() if events is None else self.manager.apply(events)
        self._journal_seconds += perf_counter() - began
        self._journal_events += 1 if events is None else len(events)
        if self._store is not None:
            self._store.record_step(events)
        self._announce(time, changes)

    def _announce(self, time: float, changes: Sequence[RuleChange]) -> None:
        self._unsaved = True
        if self._store is not None:
            self._store.record_changes(changes)
        for change in changes:
            rate = change.rate if isinstance(change, SetRate) else None
            row = {"time": time, "flow": change.flow, "action": "clear" if rate is None else "set", "rate": rate}
            self._lines.append(json.dumps(row) + "\n")
            self._send(change.flow, rate)

    def _send(self, name: str, rate: float | None) -> None:
        if self._program is None:
            return
        if rate is None:
            self._batch[name] = None
        elif (flow := self._flows[name]).match is not None:
            self._batch[name] = Rule(rate, flow.path, flow.match)
        elif name not in self._unmatched:
            self._unmatched.add(name)
            message = f"flow {name!r} is controlled but has no match, so it gets no queue. Let it join with one."
            self._log.warning("no_match", message=message, flow=name)

    def _keep_periods_countable(self, time: float) -> None:
        """A service may run for ever, so its first period is moved up long before the schedule's limit."""
        start, period = self.schedule.start, self.schedule.period
        if start is not None and period is not None and time - start > period * MAX_PERIODS:
            self.schedule.start = time

    def _resume(self, saved: Saved, now: float | None) -> None:
        self.manager = recovery.recover(self.manager.network, saved)
        self.seq = self._latest_seq = saved.facts["seq"]
        self._flows, self._lines = dict(saved.flows), [saved.outbox]
        then, settings = saved.facts["settings"], self.settings.as_json()
        changed = [name for name in settings if settings[name] != then.get(name)]
        if "clock" not in changed:
            self.time = saved.facts["time"]
        if changed:
            listed = ", ".join(f"{name} {then.get(name)} -> {settings[name]}" for name in changed)
            message = f"Note: the settings differ from the saved ones ({listed}). The flows go on under the new."
            self._log.info("settings_changed", message=message)
        if set(changed) & asdict(self.settings.control).keys():
            self.manager = recovery.under_control(self.manager, saved, self.settings.control)
        moment = self.time if now is None else now
        if not changed:
            self.schedule = Schedule(**saved.facts["schedule"])
        elif moment is not None:
            self.schedule.note_instant(moment, self.manager)
        self._index_matches()
        # Beside new settings, only a time limit or another release can make the journal lead to other rules.
        self._announce(moment or 0.0, recovery.rule_differences(saved.rules, self.manager.rules))
        for name, rate in self.manager.rules.items():
            self._send(name, rate)

    def _index_matches(self) -> None:
        """A state that was built without switches may hold matches that overlap."""
        if self._matches is None:
            return
        for name, flow in self._flows.items():
            if (rival := self._matches.rival(flow)) is None:
                self._matches.add(flow)
            else:
                self._flows[name] = flow._replace(match=None)
                message = f"the match of flow {name!r} takes packets of flow {rival!r}, and is not used."
                self._log.warning("match_overlaps", message=message, flow=name, rival=rival)
