"""`f2arm serve`."""

import os
import sys

import typer

from online.cli import options
from online.model import AlgorithmError, InputError
from online.settings import Control, Input, ReadOptions, Timing
from online.settings.reading import TRAFFIC_FILES_ONLY
from online.settings.service import Serving


@options.with_settings(
    Serving, Input, Control, Timing, ReadOptions, without=[*TRAFFIC_FILES_ONLY, "trace", "load", "scale", "delay"]
)
def command(scenario: options.ScenarioFile = None, *, flags: options.Flags) -> None:
    """Manage live events: JSON in on standard input or over HTTP, rule changes out."""
    if os.name != "posix":
        raise InputError("the service needs Linux or another Unix. On Windows, run it in WSL.")
    own, stdout = Serving.take(flags), sys.stdout
    unattended = own.listen is not None and not (sys.stderr and sys.stderr.isatty())
    as_json = unattended if own.log_format is None else own.log_format == "json"
    from online.live.lines import stop_signals

    with stop_signals() as stop:  # before the slow imports, so that an early SIGTERM ends cleanly too
        from online.cli.service_log import service_log

        with service_log(stop, as_json=as_json, lossless=own.dry_run) as log:
            from online.cli.serving import Job
            from online.experiments.scenario import load_scenario
            from online.live.state import StoreError

            try:
                job = Job(load_scenario(scenario, **flags), own, log)
                failure, status = job.clear_switches() if own.clear_switches else job.serve(stop, stdout), 1
            except StoreError as error:
                failure, status = str(error), 1
            except (InputError, AlgorithmError) as error:
                if not as_json:
                    raise
                failure, status = str(error), 2 if isinstance(error, InputError) else 1
            if failure:
                log.error("failed", message=failure)
                raise typer.Exit(status)
