"""Replay one trace in f2arm and in SimGrid, and time the parts: python -m benchmarks.speed [FOLDER]

FOLDER holds topology.csv and trace.csv. SimGrid is Debian's python3-simgrid. The two take turns, and each one's
median round counts. The exit status is 1 if their rates disagree, or a ratio misses its target.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from statistics import median

import numba
import numpy as np

from benchmarks.common import INSTANCES, print_table
from online import Join, Leave, Manager, read_topology, read_trace, run
from online.algorithms.jfsrd.phases import Phases
from online.sharing import maxmin
from online.sharing.compiler import compiled
from online.sharing.flows import Flows

TARGETS = {"tcp": 5, "lean": 1.5, "jfsrd": 1}
CHECKPOINTS = 20
AGREEMENT = 1e-9
MOST_SOLVES = 1000
START_UP_SECONDS = 2


@dataclass
class Script:
    """A trace as `simgrid_peer` takes it, and our own rates at its checkpoints."""

    links: list
    routes: list = field(default_factory=list)
    instants: list = field(default_factory=list)
    rates: list = field(default_factory=list)


def script_of(network, instants):
    manager, script, lives = Manager(network, "tcp"), Script(network.capacities()), {}
    for number, events in enumerate(instants):
        manager.apply(events)
        ends = [lives.pop(event.flow) for event in events if isinstance(event, Leave) and event.flow in lives]
        first = len(script.routes)
        for event in events:
            if isinstance(event, Join) and event.flow in manager and event.flow not in lives:
                lives[event.flow] = len(script.routes)
                script.routes.append(network.link_indices(manager.path(event.flow)))
        check = number % max(len(instants) // CHECKPOINTS, 1) == 0
        script.instants.append({"ends": ends, "begins": list(range(first, len(script.routes))), "check": check})
        if check:
            script.rates.append([rate for _, rate in sorted((lives[flow], r) for flow, r in manager.rates.items())])
    return script


def run_simgrid(python, script):
    """Its seconds, and the largest relative difference from our rates."""
    task = json.dumps({"links": script.links, "routes": script.routes, "instants": script.instants})
    done = subprocess.run(
        [python, Path(__file__).with_name("simgrid_peer.py")], input=task, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"SimGrid did not run. Install python3-simgrid, or name its Python with --python.\n{done.stderr}")
    result = json.loads(done.stdout)
    theirs, ours = np.concatenate(result["rates"]), np.concatenate(script.rates)
    return result["seconds"], float(np.max(abs(theirs - ours) / ours))


def replay(folder, **settings):
    with tempfile.TemporaryDirectory() as out:
        files = {"topology": str(folder / "topology.csv"), "trace": str(folder / "trace.csv"), "out": f"{out}/run"}
        return run(**files, period="off", report=False, **settings)


def against_simgrid(folder, script, python, rounds):
    peer, runs = [], {algorithm: [] for algorithm in TARGETS}
    for _ in range(rounds):
        peer.append(run_simgrid(python, script))
        for algorithm in TARGETS:
            runs[algorithm].append(replay(folder, algorithm=algorithm))
    theirs, difference = median(seconds for seconds, _ in peer), max(difference for _, difference in peer)
    events, met = runs["tcp"][0]["events"], difference <= AGREEMENT
    rows = [["SimGrid", f"{theirs:.2f}", f"{events / theirs:,.0f}", "", "", "", "", ""]]
    for algorithm, summaries in runs.items():
        ours, last = median(summary["wall_seconds"] for summary in summaries), summaries[-1]
        met &= theirs / ours >= TARGETS[algorithm]
        figures = f"{ours:.2f}", f"{events / ours:,.0f}", f"{theirs / ours:.1f}", TARGETS[algorithm]
        counts = f"{last['controlled_mean']:,.0f}", f"{last['rule_changes']:,}"
        rows.append([algorithm, *figures, f"{last['compute_seconds'] / last['wall_seconds']:.0%}", *counts])
    print_table(["", "seconds", "events/s", "SimGrid / ours", "target", "deciding", "controlled", "rule changes"], rows)
    print(f"Rates at {len(script.rates)} checkpoints differ by at most {difference:.1e} (allowed: {AGREEMENT:g}).\n")
    return met, runs["jfsrd"][-1]


@numba.njit
def plain_max_min(capacities, starts, hops, member_starts, members):
    """Progressive filling from scratch, a flow at a time: the yardstick for one full JFSRD."""
    left, rising, rates = capacities.copy(), np.diff(member_starts), np.full(len(starts) - 1, -1.0)
    while True:
        least, bottleneck = np.inf, -1
        for link in range(len(left)):
            if rising[link] and left[link] / rising[link] < least:
                least, bottleneck = left[link] / rising[link], link
        if bottleneck < 0:
            return rates
        for flow in members[member_starts[bottleneck] : member_starts[bottleneck + 1]]:
            if rates[flow] < 0:
                rates[flow] = least
                for link in hops[starts[flow] : starts[flow + 1]]:
                    left[link] -= least
                    rising[link] -= 1


def seconds_of(call, times):
    taken = []
    for _ in range(times):
        began = time.perf_counter()
        call()
        taken.append(time.perf_counter() - began)
    return median(taken)


def one_jfsrd(network, joins):
    flows = Flows(network)
    flows.apply(flows.check(joins))
    paths = [arrival.route.links for arrival in flows.arrivals]
    hops, lengths = np.concatenate(paths), [len(path) for path in paths]
    members = np.repeat(np.arange(len(paths)), lengths)[np.argsort(hops, kind="stable")]
    sizes = np.bincount(hops, minlength=len(network.links))
    arrays = np.array(network.capacities()), np.cumsum([0, *lengths]), hops, np.cumsum([0, *sizes]), members
    assert np.allclose(plain_max_min(*arrays), flows.rates_of(flows.by_age()), rtol=AGREEMENT, atol=0)
    fill, jfsrd = compiled(maxmin.fill), Phases().on(flows)
    plain, grouped = seconds_of(lambda: plain_max_min(*arrays), 500), seconds_of(lambda: fill(flows.table, False), 500)
    whole = seconds_of(lambda: (flows.release_all(), jfsrd.solve()), 20)
    print(
        f"With {len(joins):,} flows a plain max-min solve takes {plain * 1e6:.0f} µs, and ours {grouped * 1e6:.0f} µs."
    )
    print(f"One full JFSRD takes {whole * 1e3:.1f} ms: {whole / plain:.0f} plain solves (allowed: {MOST_SOLVES:,}).\n")
    return whole / plain <= MOST_SOLVES


def local_against_full(folder, local):
    full = replay(folder, updates="full")
    keys = "wall_seconds", "compute_seconds", "controlled_mean", "rule_changes"
    rows = [[summary["updates"], *(f"{summary[key]:,.6g}" for key in keys)] for summary in (local, full)]
    print_table(["jfsrd updates", *keys], rows)
    print(f"Local updates decide {full['compute_seconds'] / local['compute_seconds']:.0f} times as fast.\n")


def start_up():
    def command(*arguments):
        subprocess.run([sys.executable, "-m", "online", *map(str, arguments)], check=True, capture_output=True)

    with tempfile.TemporaryDirectory() as out:
        tiny = seconds_of(lambda: command("run", Path(__file__).parents[1] / "scenarios/fig1.toml", "--out", out), 5)
    print(
        f"--help takes {seconds_of(lambda: command('--help'), 5):.2f} s, and a tiny run with its report {tiny:.2f} s."
    )
    return tiny < START_UP_SECONDS


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=INSTANCES / "columbus-churn")
    parser.add_argument("--python", default="/usr/bin/python3", help="the interpreter that can import simgrid")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    if not (options.folder / "trace.csv").is_file():
        parser.error(f"{options.folder} has no trace.csv. Make one with `f2arm generate --out FOLDER`, and name it.")
    network = read_topology(options.folder / "topology.csv")
    trace = read_trace(options.folder / "trace.csv", network)
    instants = [[timed.event for timed in group] for _, group in groupby(trace, lambda timed: timed.time)]
    met, local = against_simgrid(options.folder, script_of(network, instants), options.python, options.rounds)
    met &= one_jfsrd(network, instants[0])
    local_against_full(options.folder, local)
    met &= start_up()
    sys.exit(0 if met else "A target was missed.")


if __name__ == "__main__":
    main()
