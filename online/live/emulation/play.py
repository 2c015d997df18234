"""Playing a script through the live service, on a testbed, in real time.

The trace's clock stands still while an instant is carried out (queues are programmed, connections opened), so every
phase gets its whole length however slow the machine is.
"""

import socket
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from time import monotonic, sleep
from typing import Any

from online.live.emulation.outcome import Phase, Sample, summarise
from online.live.emulation.sandbox import EmulationError, check_prerequisites, sandbox
from online.live.emulation.script import Script, make_script
from online.live.emulation.testbed import Path, Testbed
from online.live.emulation.traffic import Count, Traffic
from online.live.logs import text_log
from online.live.requests import Request
from online.live.service import Service, Settings
from online.model import Event, InputError, Join, Leave, Network, Timed
from online.switch import Driver, Match

SETTLE_SECONDS = 1.0
"""How long TCP is given after each change, before it is measured."""
_LEAST_MEASURED = 0.5
_SATURATED = 0.95
_GRACE_SECONDS = 600.0
"""For carrying out all the instants, beyond the script's own length."""

Progress = Callable[[int, int], None]


def emulate(
    network: Network,
    trace: Iterable[Timed],
    settings: Settings,
    *,
    congestion: str = "cubic",
    hold: float = 10.0,
    warn: Callable[[str], None],
    progress: Progress = lambda done, total: None,
) -> dict[str, Any]:
    """Each flow's demand, predicted rate and goodput, over its life and in each phase."""
    script = make_script(network, trace, hold)
    if script.duration < SETTLE_SECONDS + _LEAST_MEASURED:
        raise InputError(f"the scenario lasts {script.duration:g} s, too short to measure. Lengthen it, or --hold.")
    check_prerequisites()
    _check_congestion(congestion)
    with sandbox() as box:
        testbed = Testbed(box, [join.path or () for join in script.joins])
        testbed.build()
        player = _Player(testbed, network, script, settings, congestion, warn)
        phases = list(player.play(progress))
    if player.switch_load > _SATURATED:
        warn(
            f"The switch was busy {player.switch_load:.0%} of the time, so the processor may have set these rates in "
            "place of the links. Lower the capacities and demands, or use a quieter machine."
        )
    facts = {"algorithm": settings.control.algorithm, "margin": settings.control.margin, "congestion": congestion}
    return summarise(phases) | facts | {"duration": script.duration, "switch_load": player.switch_load}


class _Player:
    def __init__(
        self,
        testbed: Testbed,
        network: Network,
        script: Script,
        settings: Settings,
        congestion: str,
        warn: Callable[[str], None],
    ) -> None:
        self._testbed, self._script, self._warn = testbed, script, warn
        self._problems: list[str] = []
        self._driver = Driver(testbed.layout, network, self._problems.append)
        self._service = Service(network, replace(settings, clock="trace"), text_log(warn), program=self._driver.apply)
        self._traffic = Traffic(testbed, congestion, script.duration + _GRACE_SECONDS)
        self._deadline = monotonic() + script.duration + _GRACE_SECONDS
        routes = [(testbed.match(number, join.path or ()), join.path or ()) for number, join in enumerate(script.joins)]
        testbed.forward(routes)
        self._routes = iter(routes)
        self._widened = False
        self.switch_load = 0.0

    def play(self, progress: Progress) -> Iterator[Phase]:
        service, script = self._service, self._script
        service.start()
        self._driver.reconcile()
        ends = [*(time for time, _ in script.instants[1:]), script.end]
        for (time, events), end in zip(script.instants, ends, strict=True):
            self._carry_out(time, events)
            for start, stop, samples in self._stretches(time, end):
                yield Phase(start, stop, self._measure(samples, start, stop, progress))

    def _carry_out(self, time: float, events: list[Event]) -> None:
        """Senders stop before their queues go, and start once theirs exist."""
        service = self._service
        starting: dict[str, tuple[Match, Path]] = {}
        for event in events:
            match = None
            if isinstance(event, Join):
                match, _ = starting[event.flow] = next(self._routes)
            elif isinstance(event, Leave) and starting.pop(event.flow, None) is None:
                self._traffic.stop([event.flow])
            service.admit(service.check(Request(event, match=match)))
        service.answer(time)
        self._publish()
        self._traffic.start(starting)
        if starting and not self._widened:  # the daemon opens its socket with the first packet
            self._widened = True
            if not self._testbed.daemons.widen_send_buffer():
                self._warn("This kernel leaves all queues one small buffer. With many flows, rates will suffer.")

    def _stretches(self, start: float, end: float) -> Iterator[tuple[float, float, list[Sample]]]:
        """The time until the next instant, cut in two if a recomputation changes a rule in it."""
        service, samples = self._service, self._predict()
        if (due := service.schedule.due) is not None and due < end:
            service.advance(due)
            if (later := self._predict()) != samples:
                yield start, due, samples
                start, samples = due, later
            self._publish()
        if start < end:
            yield start, end, samples

    def _predict(self) -> list[Sample]:
        manager = self._service.manager
        rules, rates = manager.rules, manager.rates
        return [Sample(flow, flow in rules, demand, rates[flow], None) for flow, demand in manager.demands.items()]

    def _publish(self) -> None:
        self._service.publish()
        if self._problems:
            raise EmulationError(self._problems[0].partition(". It will")[0])
        if monotonic() > self._deadline:
            raise EmulationError(f"it has fallen {_GRACE_SECONDS:g} s behind its scenario")

    def _measure(self, samples: list[Sample], start: float, stop: float, progress: Progress) -> list[Sample]:
        began, passed = monotonic(), start - self._script.instants[0][0]

        def wait_until(seconds: float) -> None:
            while (left := began + seconds - monotonic()) > 0:
                progress(int(passed + seconds - left), round(self._script.duration))
                sleep(min(left, 0.5))

        if stop - start < SETTLE_SECONDS + _LEAST_MEASURED:
            wait_until(stop - start)
            return samples
        wait_until(SETTLE_SECONDS)
        daemons, first = self._testbed.daemons, self._traffic.count()
        busy, seconds = daemons.busy_seconds(), stop - start - SETTLE_SECONDS
        wait_until(monotonic() - began + seconds)
        daemons.check()
        self.switch_load = max(self.switch_load, min((daemons.busy_seconds() - busy) / seconds, 1.0))
        last = self._traffic.count()
        return [replace(sample, goodput=_rate(first[sample.flow], last[sample.flow])) for sample in samples]


def _rate(first: Count, last: Count) -> float:
    return (last.payload - first.payload) * 8 / 1e6 / (last.time - first.time)


def _check_congestion(name: str) -> None:
    with socket.socket() as probe:
        try:
            probe.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, name.encode())
        except (OSError, UnicodeError):
            with open("/proc/sys/net/ipv4/tcp_available_congestion_control") as file:
                known = ", ".join(file.read().split())
            raise InputError(f"this kernel has no congestion control {name!r}. Choose from {known}.") from None
