"""Putting the service together from a scenario and the flags of `f2arm serve`."""

import signal
import sqlite3
import sys
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TextIO

from online import formats
from online.algorithms import registry
from online.cli import output
from online.experiments.inputs import prepare
from online.experiments.scenario import Scenario
from online.live.flows import Flow
from online.live.http.access import Access
from online.live.intake import Intake
from online.live.lines import Lines, Stop
from online.live.logs import Log
from online.live.loop import Front, Loop
from online.live.output import Outlet, OutputError, Printer
from online.live.requests import Request, RequestReader
from online.live.service import Service, Settings
from online.live.store import Store, locked, open_scratch, open_store
from online.model import AlgorithmError, Event, InputError, Join, Network, Origin, Timed
from online.settings.service import Serving
from online.switch import Driver, Health
from online.switch.layout_file import read_layout
from online.workload.classes import classify
from online.workload.sizing import fill_capacities, scale_demands

_OUT_OF_STEP = "The switches do not hold what they should, for the reasons above. Repair them, and start again."
_EXTRA = "fastapi", "uvicorn", "prometheus_client"


class Job:
    """Both methods return None, or why the command failed."""

    def __init__(self, scenario: Scenario, own: Serving, log: Log) -> None:
        self._scenario, self._own, self._log = scenario, own, log
        if own.listen is not None and not all(map(find_spec, _EXTRA)):
            raise InputError("--listen needs the extra `service`. Install it with: pip install 'f2arm[service]'")
        self._access = None if own.listen is None else Access(own)
        self._settings = Settings(scenario.control, scenario.period, scenario.recompute_on_drift, own.clock)
        self._network = _network(scenario)
        self._driver = None if own.switches is None else self._make_driver(Path(own.switches))

    def serve(self, stop: Stop, stdout: TextIO | None) -> str | None:
        if sys.stdin is None or stdout is None:
            raise InputError("standard input or output is closed. Connect both, if only to /dev/null.")
        try:
            with ExitStack() as stack:
                store = self._open_store(stack)
                self._check_algorithm(store)
                printer = Printer(store, stack.enter_context(closing(Outlet(stdout))))
                try:
                    self._run(store, printer, stop)
                except AlgorithmError:
                    with suppress(OutputError, sqlite3.Error):
                        printer.finish(stop)
                    raise
                printer.finish(stop)
        except OutputError as error:
            return str(error)
        if count := printer.backlog:
            if not store.durable:
                return f"Stopped with {count:,} changes unprinted, since nothing read them. With --state they are kept."
            message = f"Note: nothing read the last {count:,} changes. The next start prints them."
            self._log.warning("changes_unprinted", message=message, count=count)
        return None if self._driver is None or self._driver.in_step else _OUT_OF_STEP

    def clear_switches(self) -> str | None:
        assert self._driver is not None
        with ExitStack() as stack:
            if self._own.state is not None:
                stack.enter_context(locked(Path(self._own.state)))
            self._driver.remove_all()
        return None if self._driver.in_step else _OUT_OF_STEP

    def _run(self, store: Store, printer: Printer, stop: Stop) -> None:
        scenario, log, driver = self._scenario, self._log, self._driver
        program = None if driver is None else driver.send
        service = Service(self._network, self._settings, log, store=store, program=program)
        reader = RequestReader(self._network, scenario.reading, log, timed=self._own.clock == "trace")
        adjust = self._adjust if scenario.classes or scenario.scale != 1 else None
        intake = Intake(service, reader, log, adjust=adjust, idle_timeout=self._own.idle_timeout)
        with ExitStack() as stack:
            front = self._listen(stack)
            self._connect(stack)
            intake.start()
            if sys.stdin.isatty() and front is None:
                log.info("note", message="Reading events, one JSON object a line. Ctrl-D ends.")
            Loop(intake, store, Lines(sys.stdin.fileno(), scenario.encoding), printer, stop).run(front)
        counts = intake.counts
        if front is not None:
            log.info("stopped", message="Stopped.", **counts)
        elif counts["refused"] or counts["resent"]:
            message = "Events accepted: {accepted:,}; resent: {resent:,}; lines skipped: {refused:,}.".format(**counts)
            log.info("stopped", message=message, **counts)

    def _listen(self, stack: ExitStack) -> Front | None:
        if self._access is None:
            return None
        from online.live.http.server import serving

        listener = stack.enter_context(self._access.listen())
        # In the background of a terminal, to read a line that is meant for the shell would suspend the service.
        stack.callback(signal.signal, signal.SIGTTIN, signal.signal(signal.SIGTTIN, signal.SIG_IGN))
        return partial(serving, access=self._access, listener=listener, health=self._health, log=self._log)

    def _health(self) -> Sequence[Health]:
        return [] if self._driver is None else self._driver.health()

    def _adjust(self, request: Request, flow: Flow | None) -> Event:
        """As a run does. A join keeps the class that it came with, so that each change can class it again."""
        trace = [] if flow is None else [Timed(0.0, flow.join, header=flow.header)]
        *_, last = classify([*trace, Timed(0.0, request.event, header=request.header)], self._scenario.classes)
        event = next(iter(scale_demands([last], self._scenario.scale))).event
        if isinstance(event, Join) and isinstance(request.event, Join):
            return replace(event, flow_class=request.event.flow_class)
        return event

    def _open_store(self, stack: ExitStack) -> Store:
        folder = None if self._own.state is None else Path(self._own.state)
        return stack.enter_context(open_scratch(folder) if folder is None or self._own.dry_run else open_store(folder))

    def _check_algorithm(self, store: Store) -> None:
        """To go on under the default algorithm would quietly put other rules on the switches."""
        name = str((store.saved.get("settings") or {}).get("algorithm"))
        if registry.is_own(name) and "algorithm" not in self._scenario.given:
            raise InputError(
                f"this state was kept under the algorithm {name!r}, but a state loads no code. "
                "Pass that as --algorithm again, or name another to move over to it.",
                Origin(str(store.folder)),
            )

    def _make_driver(self, switches: Path) -> Driver:
        def warn(message: str) -> None:
            (self._log.info if message.startswith("Note:") else self._log.warning)("switch", message=message)

        def show(command: object) -> None:
            for line in str(command).split("\n"):
                self._log.info("command", message=line)

        layout, enforce = read_layout(switches, self._network), self._scenario.enforce
        return Driver(layout, self._network, warn, enforce=enforce, dry_run=show if self._own.dry_run else None)

    def _connect(self, stack: ExitStack) -> None:
        if self._driver is not None:
            try:
                self._driver.check()
            except InputError as error:
                raise error.at(Origin(str(self._own.switches))) from None
            stack.enter_context(self._driver.running())


def _network(scenario: Scenario) -> Network:
    """A live network has capacities of its own. Only a scenario that says `load` has them sized to its traffic."""
    if scenario.delay:
        output.print_notes(
            ["the scenario's delay is not used. Each change is printed with the time when it was decided."]
        )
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
