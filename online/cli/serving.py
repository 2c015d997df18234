"""Putting the service together from a scenario and the flags of `f2arm serve`."""

import os
import sys
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from online import formats
from online.cli import output
from online.experiments.inputs import prepare
from online.experiments.scenario import Scenario
from online.live.flows import Flow
from online.live.lines import Lines, Stop
from online.live.logs import text_log
from online.live.loop import Loop
from online.live.requests import Request, RequestReader
from online.live.service import Program, Service, Settings
from online.live.store import Store, StoreError, locked, open_copy, open_store
from online.model import Event, InputError, Join, Network, Origin, Timed
from online.switch import Driver
from online.switch.layout_file import read_layout
from online.workload.classes import classify
from online.workload.sizing import fill_capacities, scale_demands

_OUT_OF_STEP = "The switches do not hold what they should, for the reasons above. Repair them, and start again."


class OutputError(RuntimeError):
    """Standard output takes no more."""


class Job:
    """Both methods return None, or why the command failed."""

    def __init__(self, scenario: Scenario, clock: str, state: Path | None, switches: Path | None, dry: bool) -> None:
        self._scenario, self._state, self._switches, self._dry = scenario, state, switches, dry
        self._settings = Settings(scenario.control, scenario.period, scenario.recompute_on_drift, clock)
        self._network = _network(scenario)
        self._driver = None if switches is None else self._make_driver(switches)

    def serve(self, stop: Stop) -> str | None:
        if sys.stdin is None or sys.stdout is None:
            raise InputError("standard input or output is closed. Connect both, if only to /dev/null.")
        try:
            with ExitStack() as stack:
                loop = self._serve(stop, self._open_store(stack), self._connect(stack))
        except (OutputError, StoreError) as error:
            return str(error)
        if loop.refused or loop.repeated:
            warn(f"Events accepted: {loop.accepted:,}; resent: {loop.repeated:,}; lines skipped: {loop.refused:,}.")
        return None if self._driver is None or self._driver.in_step else _OUT_OF_STEP

    def clear_switches(self) -> str | None:
        if self._dry:
            raise InputError(
                "what --clear-switches removes depends on the switches, and --dry-run reads none. Give one."
            )
        assert self._driver is not None
        with ExitStack() as stack:
            if self._state is not None:
                stack.enter_context(locked(self._state))
            self._driver.remove_all()
        return None if self._driver.in_step else _OUT_OF_STEP

    def _serve(self, stop: Stop, store: Store | None, program: Program | None) -> Loop:
        scenario, log = self._scenario, text_log(warn)
        service = Service(self._network, self._settings, log, output=_print, store=store, program=program)
        reader = RequestReader(self._network, scenario.reading, log, timed=self._settings.clock == "trace")
        adjust = self._adjust if scenario.classes or scenario.scale != 1 else None
        loop = Loop(service, Lines(sys.stdin.fileno(), stop, scenario.encoding), reader, log, adjust)
        service.start(loop.now())
        if sys.stdin.isatty():
            warn("Reading events, one JSON object a line. Ctrl-D ends.")
        loop.run()
        return loop

    def _adjust(self, request: Request, flow: Flow | None) -> Event:
        """As a run does. A join keeps the class that it came with, so that each change can class it again."""
        trace = [] if flow is None else [Timed(0.0, flow.join, header=flow.header)]
        *_, last = classify([*trace, Timed(0.0, request.event, header=request.header)], self._scenario.classes)
        event = next(iter(scale_demands([last], self._scenario.scale))).event
        if isinstance(event, Join) and isinstance(request.event, Join):
            return replace(event, flow_class=request.event.flow_class)
        return event

    def _open_store(self, stack: ExitStack) -> Store | None:
        if self._state is None:
            return None
        return stack.enter_context(open_copy(self._state) if self._dry else open_store(self._state))

    def _make_driver(self, switches: Path) -> Driver:
        layout = read_layout(switches, self._network)
        return Driver(layout, self._network, warn, dry_run=_show if self._dry else None)

    def _connect(self, stack: ExitStack) -> Program | None:
        if (driver := self._driver) is None:
            return None
        try:
            driver.check()
        except InputError as error:
            raise error.at(Origin(str(self._switches))) from None
        stack.enter_context(driver.running())
        return driver.send


def warn(text: str) -> None:
    """A service whose log has gone away still has its work to do."""
    with suppress(OSError):
        sys.stderr.write(output.printable(text) + "\n")


def _show(command: object) -> None:
    for line in str(command).split("\n"):
        warn(line)


def _print(text: str) -> None:
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would try again as it exits
        raise OutputError(f"Stopped, since rule changes cannot be printed: {error.strerror}.") from None


def _network(scenario: Scenario) -> Network:
    """A live network has capacities of its own. Only a scenario that says `load` has them sized to its traffic."""
    if scenario.delay:
        warn("Note: the scenario's delay is not used. Each change is printed with the time when it was decided.")
    if isinstance(scenario.load, float):
        inputs = prepare(scenario)
        output.print_notes(inputs.notes)
        return inputs.network
    topology = formats.load_topology(scenario.topology, scenario.reading)
    output.print_notes(topology.notes)
    network = topology.network.with_routing(scenario.routing)
    if scenario.capacity is not None:
        return fill_capacities(network, scenario.capacity)
    if unknown := next((link for link in network.links if link.capacity is None), None):
        problem = f"link {unknown} has no capacity. Give it one, or pass --capacity RATE to fill in all that have none."
        raise InputError(problem, unknown.origin or Origin(scenario.topology))
    return network
