"""The first run, many flows and long traces: python -m benchmarks.scale [PART ...]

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

from benchmarks.common import LARGE, OURS, ROOT, SMALL, ZOO, Replayer, print_table, release

EVENTS = 4000
TIMED = 20_480
AHEAD = 1024
"""More events than a replay reads ahead. They are left out of the timing, since they wait for the first instant."""
MOST_FIRST_RUN, MOST_LARGE_RUN, MOST_CONTROLLED, MOST_CHANGES = 0.5, 0.25, 1.01, 1.02
"""As parts of the release's figures."""
MOST_GROWTH = {"lean": 3, "jfsrd": 12}
"""Of an event's time, for ten times the flows."""
MOST_MEGABYTES = 1600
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

    scenario = load_scenario(None, topology=str(topology), flows=flows, events=TIMED + AHEAD + 1, algorithm=algorithm)
    inputs, stamps = prepare(scenario), []

    def stamped():
        for number, timed in enumerate(inputs.trace):
            if number in (0, flows + AHEAD, flows + AHEAD + TIMED):
                stamps.append(time.perf_counter())
            yield timed

    with tempfile.TemporaryDirectory() as folder:
        run = replay(inputs.network, stamped(), scenario.control, period=inputs.end, folder=Path(folder))
    assert (run.violation_seconds, run.recomputations) == (0, 1)
    start, event = stamps[1] - stamps[0], (stamps[2] - stamps[1]) / TIMED
    decisions = run.decision_seconds_median, run.decision_seconds_p99
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return Case(flows, start, event, *decisions, run.recompute_seconds, megabytes, run.controlled_mean)


def alone(*arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, *arguments).result()


def concurrency(topology, algorithm, sizes):
    alone(topology, algorithm, 100)  # compiling takes memory of its own
    cases = [alone(topology, algorithm, flows) for flows in sizes]
    met, growth = all(case.megabytes <= MOST_MEGABYTES for case in cases), [""]
    for few, many in pairwise(cases):
        factor = (many.event / few.event) ** (1 / math.log10(many.flows / few.flows))
        met &= factor <= MOST_GROWTH.get(algorithm, math.inf)
        growth.append(f"{factor:.1f}")
    rows = [
        [
            f"{case.flows:,}",
            f"{case.controlled:,.0f}",
            f"{case.start:.1f}",
            *(f"{seconds * 1e3:,.2f}" for seconds in (case.event, case.median, case.p99)),
            f"{case.recomputation:.3f}",
            f"{case.megabytes:.0f}",
            grown,
        ]
        for case, grown in zip(cases, growth, strict=True)
    ]
    times = ["first instant (s)", "event (ms)", "median decision (ms)", "p99 (ms)", "recomputation (s)"]
    print_table([f"flows under {algorithm}", "controlled", *times, "peak MB", "an event's growth per tenfold"], rows)
    return met


def f2arm(*arguments, python=OURS, **environment):
    """The command's JSON, and its peak memory in MB."""
    command = [*python, "-m", "online", *map(str, arguments), "--json"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=os.environ | environment
    ) as process:
        printed = process.stdout.read()
        return json.loads(printed), os.wait4(process.pid, 0)[2].ru_maxrss / 1024


def first_run():
    """The README's demo, with an empty cache."""
    seconds = []
    for python in release(), OURS:
        with tempfile.TemporaryDirectory() as folder:
            flags, start = ("--compare", "tcp,jfsrd,lean", "--out", f"{folder}/run"), time.perf_counter()
            f2arm("run", ROOT / "scenarios/steady-churn.toml", *flags, python=python, NUMBA_CACHE_DIR=folder)
            seconds.append(time.perf_counter() - start)
    ratio = seconds[1] / seconds[0]
    print_table(["", "release", "now", "ratio"], [["first run (s)", *(f"{s:.0f}" for s in seconds), f"{ratio:.2f}"]])
    return ratio <= MOST_FIRST_RUN


def large_run(topology, flows):
    summaries = []
    for python in release(), OURS:
        with tempfile.TemporaryDirectory() as folder:
            flags = "--topology", topology, "--algorithm", "lean", "--period", "off", "--out", folder
            f2arm("run", *flags, "--flows", 10, "--events", 10, python=python)  # to compile
            summaries.append(f2arm("run", *flags, "--flows", flows, "--events", EVENTS, python=python)[0])
    met, rows = True, []
    for name, most in (
        ("wall_seconds", MOST_LARGE_RUN),
        ("controlled_mean", MOST_CONTROLLED),
        ("rule_changes", MOST_CHANGES),
    ):
        before, now = (summary[name] for summary in summaries)
        met &= now <= most * before
        rows.append([name, f"{before:,.1f}", f"{now:,.1f}", f"{now / before:.3f}", most])
    print_table([f"{Path(topology).stem}, {flows:,} flows", "release", "now", "ratio", "target"], rows)
    return met


def counts_on_many(topology, seed):
    """Among many flows `lean` does not pick the release's rules, and single cases scatter. Their mean is judged."""
    sizes = {topology: (1500, 3000, 10_000), LARGE: (1200, 2000), SMALL: (1500,), "topozoo/Geant2012": (1200, 5000)}
    cases = [(name, flows, load) for name in sizes for flows in sizes[name] for load in (0.7, 0.9)]
    ours, theirs, pairs = Replayer(OURS), Replayer(release()), []
    for number, (name, flows, load) in enumerate(cases, seed):
        settings = {"topology": str(name), "flows": flows, "load": load, "seed": number, "events": 5000}
        pairs.append([replayer(**settings, algorithm="lean") for replayer in (ours, theirs)])
    met, rows = True, []
    for name, most in ("controlled_mean", MOST_CONTROLLED), ("rule_changes", MOST_CHANGES):
        ratios = [now[name] / before[name] for now, before in pairs]
        met &= fmean(ratios) <= most
        figures = (f"{figure(ratios):.3f}" for figure in (fmean, min, max))
        rows.append([name, *figures, most, sum(ratio > most for ratio in ratios)])
    print_table([f"over the release's, in {len(cases)} cases", "mean", "least", "most", "target", "cases above"], rows)
    return met


def length(events):
    """Whole commands, from files to the report. The short trace runs before and after the long one, and is averaged."""
    counts, runs = (events // 10, events), ([], [])
    with tempfile.TemporaryDirectory() as top:
        for count in counts:
            f2arm("generate", "--topology", SMALL, "--flows", 60, "--events", count, "--out", f"{top}/{count}")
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
    columbus, kdl = (ZOO / "Columbus.gml", ZOO / "Kdl.gml") if ZOO.is_dir() else (LARGE, "gabriel/500/0")
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help="first, large, counts, growth or long; all by default")
    parser.add_argument("--large-topology", default=kdl, help="a file or a TopoHub key")
    parser.add_argument("--large-flows", type=int, default=100_000)
    parser.add_argument("--topology", default=columbus, help="for counts and growth")
    parser.add_argument("--flows", type=int, nargs="+", default=[1000, 10_000, 100_000, 1_000_000])
    parser.add_argument("--seed", type=int, default=900, help="of the first case of counts")
    parser.add_argument("--algorithm", default="lean")
    parser.add_argument("--events", type=int, default=1_000_000, help="of the long trace")
    options = parser.parse_args()
    parts = {
        "first": first_run,
        "large": lambda: large_run(options.large_topology, options.large_flows),
        "counts": lambda: counts_on_many(options.topology, options.seed),
        "growth": lambda: concurrency(options.topology, options.algorithm, options.flows),
        "long": lambda: length(options.events),
    }
    if unknown := set(options.parts) - parts.keys():
        parser.error(f"there is no part {unknown.pop()!r}. Choose from {', '.join(parts)}.")
    met = [parts[name]() for name in options.parts or parts]
    sys.exit(0 if all(met) else "A target was missed.")


if __name__ == "__main__":
    main()
