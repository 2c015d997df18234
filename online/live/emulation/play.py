"""Playing a script through the live service, on a testbed, in real time.

The trace's clock stands still while an instant is carried out (queues are programmed, connections opened), so every
phase gets its whole length however slow the machine is.
"""

import math
import socket
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from time import monotonic, sleep
from typing import Any, NamedTuple

from online.live.emulation.outcome import Phase, Sample, summarise
from online.live.emulation.sandbox import EmulationError, check_prerequisites, sandbox
from online.live.emulation.script import Script, make_script
from online.live.emulation.testbed import Path, Testbed
from online.live.emulation.traffic import Count, Traffic
from online.live.logs import text_log
from online.live.requests import Request
from online.live.service import Service, Settings
from online.model import Event, InputError, Join, Leave, Measure, Network, Timed
from online.settings.emulation import Emulation
from online.switch import Driver

SETTLE_SECONDS = 1.0
"""How long TCP is given after each change, before it is measured."""
FEEDBACK_SECONDS = 3.0
"""Between two reports of the goodput."""
_SHORTEST_PHASE = SETTLE_SECONDS + 0.5
_SATURATED = 0.95
_GRACE_SECONDS = 600.0
"""For carrying out all the instants, beyond the script's own length."""

Progress = Callable[[int, int], None]


def emulate(
    network: Network,
    trace: Iterable[Timed],
    settings: Settings,
    emulation: Emulation,
    *,
    warn: Callable[[str], None],
    progress: Progress = lambda done, total: None,
) -> dict[str, Any]:
    """Each flow's demand, predicted rate and goodput, over its life and in each phase."""
    script = make_script(network, trace, emulation.hold)
    if script.duration < _SHORTEST_PHASE:
        raise InputError(f"the scenario lasts {script.duration:g} s, too short to measure. Lengthen it, or --hold.")
    if emulation.feedback and script.duration < (least := SETTLE_SECONDS + FEEDBACK_SECONDS + _SHORTEST_PHASE):
        raise InputError(f"the scenario lasts {script.duration:g} s, and feedback needs {least:g}. Lengthen --hold.")
    check_prerequisites()
    _check_congestion(emulation.congestion)
    with sandbox() as box:
        testbed = Testbed(box, script.paths)
        testbed.build()
        layout = replace(testbed.layout, sharing=emulation.sharing)
        with closing(Driver(layout, network, warn, enforce=settings.control.enforce)) as driver:
            service = Service(network, replace(settings, clock="trace"), text_log(warn), program=driver.apply)
            player = _Player(script, testbed, driver, service, emulation, warn, progress)
            phases = list(player.play())
    if player.switch_load > _SATURATED:
        warn(
            f"The switch was busy {player.switch_load:.0%} of the time, so the processor may have set these rates in "
            "place of the links. Lower the capacities and demands, or use a quieter machine."
        )
    control = {name: settings.as_json()[name] for name in ("algorithm", "margin", "enforce")}
    facts = {"duration": script.duration, "switch_load": player.switch_load, "limited": service.manager.limited}
    return summarise(phases) | control | emulation.written() | facts


class _Reading(NamedTuple):
    """The receivers' counts, and for how long the switch had been busy, at a time of the monotonic clock."""

    counts: dict[str, Count]
    busy: float
    time: float


class _Player:
    def __init__(
        self,
        script: Script,
        testbed: Testbed,
        driver: Driver,
        service: Service,
        emulation: Emulation,
        warn: Callable[[str], None],
        progress: Progress,
    ) -> None:
        self._script, self._testbed, self._driver, self._service = script, testbed, driver, service
        self._warn, self._progress = warn, progress
        self._report_every = FEEDBACK_SECONDS if emulation.feedback else math.inf
        self._traffic = Traffic(testbed, emulation.congestion, script.duration + _GRACE_SECONDS)
        self._deadline = monotonic() + script.duration + _GRACE_SECONDS
        self._sending: Mapping[str, Path] = {}
        self._joins = 0
        self._widened = False
        self.switch_load = 0.0

    def play(self) -> Iterator[Phase]:
        self._service.start()
        ends = [*(time for time, _ in self._script.instants[1:]), self._script.end]
        for (time, events), end in zip(self._script.instants, ends, strict=True):
            self._carry_out(time, events)
            while time < end:
                yield (phase := self._play_phase(time, end))
                time = phase.end

    def _carry_out(self, time: float, events: Iterable[Event]) -> None:
        """Senders stop before their queues go, and start once theirs exist. A flow with no route does not send."""
        service, leaving = self._service, set()
        for event in events:
            match = None
            if isinstance(event, Join):
                ends = [service.manager.network.node(end) for end in (event.src, event.dst)]
                routed = set(ends) <= self._testbed.hosts.keys()
                match, self._joins = self._testbed.match(self._joins, ends) if routed else None, self._joins + 1
            elif isinstance(event, Leave):
                leaving.add(event.flow)
            service.admit(service.check(Request(event, match=match)))
        service.answer(time)
        paths = {flow: path for flow in service.flows if (path := service.manager.path(flow))}
        staying = {flow: path for flow, path in self._sending.items() if flow in paths and flow not in leaving}
        self._traffic.stop(self._sending.keys() - staying.keys())
        self._publish()
        self._sending = paths
        self._send({flow: path for flow, path in paths.items() if staying.get(flow) != path}, staying)

    def _send(self, paths: Mapping[str, Path], running: Container[str]) -> None:
        """Forward these flows along new paths, and start those that are not `running`."""
        flows = self._service.flows
        routes = {flow: (match, path) for flow, path in paths.items() if (match := flows[flow].match)}
        self._testbed.forward(routes.values())
        starting = {flow: route for flow, route in routes.items() if flow not in running}
        self._traffic.start(starting, {flow: flows[flow].join.connections for flow in starting})
        if starting and not self._widened:  # the daemon opens its socket with the first packet
            self._widened = True
            if not self._testbed.daemons.widen_send_buffer():
                self._warn("This kernel leaves all queues one small buffer. With many flows, rates will suffer.")

    def _play_phase(self, start: float, end: float) -> Phase:
        """Until `end`, or until a recomputation or a report changes a rule. A report is of the phase so far."""
        service, samples = self._service, self._predict()
        now, settled = start, start + SETTLE_SECONDS
        first, reading_due, rates = None, settled, dict[str, float]()
        while now < end and self._predict() == samples:
            recomputation = service.schedule.due
            now = self._wait(now, min(end, reading_due, math.inf if recomputation is None else recomputation))
            if first is not None and now - start >= _SHORTEST_PHASE:
                rates = self._rates_since(first)
            if now == reading_due:
                reading_due += self._report_every
                if first is None:
                    first = self._read()
                elif end - now >= _SHORTEST_PHASE:
                    self._carry_out(now, [Measure(flow, rates[flow]) for flow in self._sending])
            if now < end:
                service.advance(now)
                self._publish()
        return Phase(start, now, [replace(sample, goodput=rates.get(sample.flow)) for sample in samples])

    def _predict(self) -> list[Sample]:
        manager = self._service.manager
        rules, rates = manager.rules, manager.rates
        return [Sample(flow, flow in rules, demand, rates[flow], None) for flow, demand in manager.demands.items()]

    def _publish(self) -> None:
        self._service.publish()
        for switch in self._driver.health():
            if switch.problems:
                raise EmulationError(f"node {switch.node!r}: {switch.problems[0].partition('. It will')[0]}")
        if monotonic() > self._deadline:
            raise EmulationError(f"it has fallen {_GRACE_SECONDS:g} s behind its scenario")

    def _wait(self, now: float, until: float) -> float:
        """Let the trace's clock run, and return its new time."""
        script, done = self._script, monotonic() + until - now
        while (left := done - monotonic()) > 0:
            self._progress(int(until - left - script.instants[0][0]), round(script.duration))
            sleep(min(left, 0.5))
        return until

    def _read(self) -> _Reading:
        self._testbed.daemons.check()
        return _Reading(self._traffic.count(), self._testbed.daemons.busy_seconds(), monotonic())

    def _rates_since(self, first: _Reading) -> dict[str, float]:
        last = self._read()
        self.switch_load = max(self.switch_load, min((last.busy - first.busy) / (last.time - first.time), 1.0))
        sent = {flow: count.rate_since(first.counts[flow]) for flow, count in last.counts.items()}
        return dict.fromkeys(self._service.flows, 0.0) | sent


def _check_congestion(name: str) -> None:
    with socket.socket() as probe:
        try:
            probe.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, name.encode())
        except (OSError, UnicodeError):
            with open("/proc/sys/net/ipv4/tcp_available_congestion_control") as file:
                known = ", ".join(file.read().split())
            raise InputError(f"this kernel has no congestion control {name!r}. Choose from {known}.") from None
