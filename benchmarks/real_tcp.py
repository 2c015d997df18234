"""The least share of its demand that any flow gets in `emulate` (Linux, root): python -m benchmarks.real_tcp

It plays the sample scenarios and some drawn cases, with no margin. It fails unless, under the fair queue with CUBIC
and Reno, every flow gets 90% of its demand and every controlled one 97% of its rate. The other rows have no target.
"""

import argparse
import random
import sys
from collections import Counter
from itertools import pairwise

from benchmarks.common import ROOT, print_table
from online import Join, Network, load_scenario
from online.experiments.inputs import prepare
from online.live.emulation.play import emulate
from online.live.service import Settings
from online.model import Timed
from online.settings import Control
from online.settings.emulation import Emulation

SAMPLES = "fig1", "two-bottlenecks", "three-bottlenecks"
MODES = {
    "fair": ("path", {}),
    "reno": ("path", {"congestion": "reno"}),
    "bbr": ("path", {"congestion": "bbr"}),
    "edge": ("edge", {}),
    "edge-reno": ("edge", {"congestion": "reno"}),
    "fifo": ("path", {"sharing": "fifo"}),
    "feedback": ("path", {"sharing": "fifo", "feedback": True, "hold": 20}),
}
LEAST_SHARE, LEAST_CONTROLLED = 0.9, 0.97


def sample(name):
    inputs = prepare(load_scenario(ROOT / "scenarios" / f"emulate-{name}.toml"))
    return inputs.network, inputs.trace


def drawn(seed):
    """Three links in a row, which the demands fill. One flow crosses them all, and a third have two connections."""
    draw, joins, capacities = random.Random(seed), [], Counter()
    for number in range(draw.randint(5, 8)):
        first, last = sorted(draw.sample(range(4), 2)) if number else (0, 3)
        path, demand = "abcd"[first : last + 1], draw.choice([1, 1, 2, 2, 3, 5])
        joins.append(Join(f"f{number}", path[0], path[-1], demand, connections=draw.choice([1, 1, 2])))
        capacities.update(dict.fromkeys(pairwise(path), demand))
    return Network.from_links((*link, rate) for link, rate in capacities.items()), [Timed(0, join) for join in joins]


def last_phase(case, enforce, emulation):
    settings = Settings(Control("lean", enforce=enforce))
    return emulate(*case, settings, emulation, warn=lambda text: print(text, file=sys.stderr))["phases"][-1]["flows"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("--modes", nargs="+", choices=MODES, default=list(MODES), help="two minutes each")
    parser.add_argument("--seeds", nargs="*", type=int, default=[0, 1, 2, 3], help="of the drawn cases")
    arguments = parser.parse_args()
    cases = [*map(sample, SAMPLES), *map(drawn, arguments.seeds)]
    rows, misses = [], []
    for mode in arguments.modes:
        enforce, emulation = MODES[mode][0], Emulation(**MODES[mode][1])
        phases = [last_phase(case, enforce, emulation) for case in cases]
        shares = [min(flow["goodput"] / flow["demand"] for flow in flows) for flows in phases]
        controlled = [flow["goodput"] / flow["predicted"] for flows in phases for flow in flows if flow["controlled"]]
        queue = emulation.sharing + ", feedback" * emulation.feedback
        figures = [*shares[: len(SAMPLES)], min(shares[len(SAMPLES) :], default=1), min(controlled)]
        rows.append([queue, enforce, emulation.congestion, len(controlled), *(f"{share:.0%}" for share in figures)])
        promised = emulation.sharing == "fair" and emulation.congestion != "bbr"
        if promised and (min(shares) < LEAST_SHARE or min(controlled) < LEAST_CONTROLLED):
            misses.append(f"Missed in mode {mode}: the least shares are {[round(share, 2) for share in shares]}.")
    print_table(["queue", "enforce", "TCP", "rules", *SAMPLES, "drawn", "controlled"], rows)
    return "\n".join(misses) or 0


if __name__ == "__main__":
    sys.exit(main())
