"""How many flows each algorithm controls: python -m benchmarks.counts [--days DIR] [--traces DIR]"""

import argparse
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import LARGE, ROOT, SMALL, drawn_flows, print_table
from online import run, solve

GENERATED = {
    "Claranet churn": {"scenario": ROOT / "scenarios/steady-churn.toml"},
    "Uninett churn": {"topology": LARGE, "flows": 1000, "events": 3000, "load": 0.9},
}
DAYS = {
    "Abilene": ("abilene.xml", "demandMatrix-abilene-zhang-5min-20040301-*.xml"),
    "GEANT": ("geant.xml", "demandMatrix-geant-uhlig-15min-20050505-*.xml"),
}
ALGORITHMS = ("tcp", "greedy", "jfsrd", "lean")
REPLAYS = [
    *({"algorithm": name} for name in ALGORITHMS),
    *({"algorithm": name, "delay": "100ms"} for name in ("jfsrd", "lean")),
    *({"algorithm": "lean", "change_cost": cost} for cost in (0, 0.1, 0.6)),
]
MORE_EFFORT = 1_000_000


def snapshots():
    rows = []
    for topology, flows, seeds in (SMALL, 30, 6), (SMALL, 60, 6), (LARGE, 1500, 2):
        cases = [drawn_flows(topology, flows, seed) for seed in range(seeds)]
        best = {"algorithm": "exact"} if topology == SMALL else {"algorithm": "lean", "effort": MORE_EFFORT}
        row = [topology, seeds, flows, sum(solve(*case, "tcp").unsatisfied for case in cases)]
        for settings in *({"algorithm": name} for name in ("baseline", "greedy", "jfsrd", "lean")), best:
            solutions = [solve(*case, **settings) for case in cases]
            assert not any(solution.unsatisfied or solution.optimal is False for solution in solutions)
            row.append(sum(solution.controlled for solution in solutions))
        rows.append(row)
    counted = ["short under tcp", "baseline", "greedy", "jfsrd", "lean", "exact, or more effort"]
    print_table(["network", "snapshots", "flows in each", *counted], rows)


def replays(name, inputs, chosen):
    rows = []
    for settings in (settings for settings in REPLAYS if settings["algorithm"] in chosen):
        summary = run(**inputs, **settings)
        figures = map(summary.get, ("active_mean", "violations_mean", "violation_seconds", "controlled_mean"))
        label = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in settings.items())
        rows.append([label, *(f"{figure:,.2f}" for figure in figures), f"{summary['rule_changes']:,}"])
    print_table([name, "active", "short", "short (flow-seconds)", "controlled", "rule changes"], rows)


def real_days(folder, chosen):
    """Each day's matrices are gathered from wherever they lie among the other months'."""
    for name, (topology, pattern) in DAYS.items():
        network, matrices = next(folder.rglob(topology), None), list(folder.rglob(pattern))
        if network is None or not matrices:
            raise SystemExit(f"{folder} lacks {topology} or {pattern}. docs/results.md says where to get them.")
        with TemporaryDirectory() as day:
            for matrix in matrices:
                shutil.copy(matrix, day)
            replays(name, {"topology": network, "trace": day, "load": 0.8}, chosen)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=Path, help="replay the real days, from SNDlib's files unpacked in this folder")
    parser.add_argument("--traces", type=Path, nargs="+", help="replay these folders of topology.csv and trace.csv")
    parser.add_argument("--only", nargs="+", default=ALGORITHMS, choices=ALGORITHMS, help="replay with these alone")
    options = parser.parse_args()
    if options.days:
        real_days(options.days, options.only)
    for folder in options.traces or ():
        replays(folder.name, {name: folder / f"{name}.csv" for name in ("topology", "trace")}, options.only)
    if not (options.days or options.traces):
        snapshots()
        for name, inputs in GENERATED.items():
            replays(name, inputs, options.only)


if __name__ == "__main__":
    main()
