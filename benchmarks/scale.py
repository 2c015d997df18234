"""How cost grows with concurrent flows, and with a trace's length: python -m benchmarks.scale [TOPOLOGY ...]

Traffic is the generator's default. Each case runs in a process of its own, with its logs on, so that its peak memory
is its own. The exit status is 1 if a ratio misses its target.
"""

import argparse
import json
import math
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from benchmarks.common import ZOO, print_table

EVENTS = 2000
MOST_PER_EVENT, MOST_PER_RECOMPUTATION, MOST_MEGABYTES = 12, 20, 2000
MOST_TIME, MOST_MEMORY = 11, 1.2
"""For ten times the events. Time should grow tenfold; the rest is room for a machine's noise."""


class Case(NamedTuple):
    flows: int
    start: float
    event: float
    median: float
    p99: float
    recomputation: float
    megabytes: float
    controlled: float


def measure(topology, algorithm, flows):
    """All flows join at once, then come the events, and one recomputation at the very end."""
    from online import load_scenario
    from online.experiments.inputs import prepare
    from online.replay import replay

    scenario = load_scenario(None, topology=str(topology), flows=flows, events=EVENTS, algorithm=algorithm)
    inputs, stamps = prepare(scenario), []
    trace = list(inputs.trace)

    def stamped():
        for number, timed in enumerate(trace):
            if number in (0, flows + 1, len(trace) - 1):  # the replay reads one event ahead
                stamps.append(time.perf_counter())
            yield timed

    with tempfile.TemporaryDirectory() as folder:
        run = replay(inputs.network, stamped(), scenario.control, period=inputs.end, folder=Path(folder))
    assert (run.violation_seconds, run.recomputations) == (0, 1)
    start, event = stamps[1] - stamps[0], (stamps[2] - stamps[1]) / (EVENTS - 2)
    decisions = run.decision_seconds_median, run.decision_seconds_p99
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return Case(flows, start, event, *decisions, run.recompute_seconds, megabytes, run.controlled_mean)


def alone(*arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, *arguments).result()


def concurrency(topology, algorithm, sizes):
    cases = [alone(topology, algorithm, flows) for flows in sizes]
    met, growth = all(case.megabytes <= MOST_MEGABYTES for case in cases), [""]
    for few, many in pairwise(cases):
        per_tenfold = 1 / math.log10(many.flows / few.flows)
        event, whole = (many.event / few.event) ** per_tenfold, (many.recomputation / few.recomputation) ** per_tenfold
        met &= event <= MOST_PER_EVENT and whole <= MOST_PER_RECOMPUTATION
        growth.append(f"{event:.1f} ×, {whole:.1f} ×")
    rows = [
        [
            f"{Path(topology).stem}, {algorithm}",
            f"{case.flows:,}",
            f"{case.controlled:,.0f}",
            f"{case.start:.1f}",
            f"{1 / case.event:,.0f}",
            *(f"{seconds * 1e3:,.2f}" for seconds in (case.median, case.p99)),
            f"{case.recomputation:.3f}",
            f"{case.megabytes:.0f}",
            grown,
        ]
        for case, grown in zip(cases, growth, strict=True)
    ]
    return met, rows


def f2arm(*arguments):
    """The command's JSON, and its peak memory in MB."""
    command = [sys.executable, "-m", "online", *map(str, arguments), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        printed = process.stdout.read()
        return json.loads(printed), os.wait4(process.pid, 0)[2].ru_maxrss / 1024


def length(events):
    """Whole commands, from files to the report. The short trace runs before and after the long one, and is averaged."""
    counts, runs = (events // 10, events), ([], [])
    with tempfile.TemporaryDirectory() as top:
        for count in counts:
            f2arm(
                "generate",
                "--topology",
                "topozoo/Claranet",
                "--flows",
                60,
                "--events",
                count,
                "--out",
                f"{top}/{count}",
            )
        for long in 0, 0, 0, 1, 0, 0, 0:
            folder = f"{top}/{counts[long]}"
            files = "--topology", f"{folder}/topology.csv", "--trace", f"{folder}/trace.csv"
            summary, megabytes = f2arm("run", *files, "--out", f"{top}/run")
            runs[long].append((summary["wall_seconds"], megabytes))
    results = [[fmean(column) for column in zip(*figures, strict=True)] for figures in runs]
    rows = [[f"{count:,}", f"{taken:.1f}", f"{peak:.0f}"] for count, (taken, peak) in zip(counts, results, strict=True)]
    seconds, memory = (long / short for short, long in zip(*results, strict=True))
    print_table(["events", "wall_seconds", "peak MB"], [*rows, ["ratio", f"{seconds:.1f}", f"{memory:.2f}"]])
    return seconds <= MOST_TIME and memory <= MOST_MEMORY


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("topologies", nargs="*", default=[ZOO / "Columbus.gml", ZOO / "Kdl.gml"])
    parser.add_argument("--flows", type=int, nargs="*", default=[1500, 15_000, 100_000])
    parser.add_argument("--algorithms", nargs="+", default=["jfsrd", "lean"])
    parser.add_argument("--events", type=int, default=1_000_000, help="of the long trace; 0 leaves it out")
    options = parser.parse_args()
    if not (options.topologies is not parser.get_default("topologies") or ZOO.is_dir()):
        parser.error(f"{ZOO} is missing. Name topology files or TopoHub keys.")
    met, rows = True, []
    for algorithm in options.algorithms:
        alone(options.topologies[0], algorithm, 100)  # compiling takes memory of its own
        for topology in options.topologies:
            passed, more = concurrency(topology, algorithm, options.flows)
            met, rows = met and passed, rows + more
    headings = ["flows", "controlled", "first instant (s)", "events/s", "median (ms)", "p99 (ms)", "recomputation (s)"]
    print_table(["", *headings, "peak MB", "growth per tenfold: event, recomputation"], rows)
    if options.events:
        met &= length(options.events)
    sys.exit(0 if met else "A target was missed.")


if __name__ == "__main__":
    main()
