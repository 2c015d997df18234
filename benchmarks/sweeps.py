"""The time of `f2arm tune`, beside the first release: python -m benchmarks.sweeps [FLAGS OF TUNE]"""

import json
import resource
import subprocess
import sys
import time

from benchmarks.common import LARGE, OURS, ROOT, print_table, release

STEADY = str(ROOT / "scenarios/steady-churn.toml")
SWEEPS = {
    "Claranet churn, 5 seeds": [STEADY, "--seeds", "5"],
    "Uninett churn, lean": ["--topology", LARGE, "--flows", "1000", "--algorithm", "lean", "--periods", "30,60,off"],
    "Uninett, 1,500 flows, 3 seeds": ["--topology", LARGE, "--flows", "1500", "--events", "5000", "--seeds", "3"],
}


def timed(python, flags):
    """The sweep's summary, its seconds, and the processor seconds of the command and its workers."""
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    done = subprocess.run([*python, "-m", "online", "tune", *flags, "--json"], capture_output=True, check=True)
    seconds, after = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    return json.loads(done.stdout), seconds, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    for python in OURS, release():  # so that neither compiles in a measured run
        timed(python, [str(ROOT / "scenarios/fig1.toml"), "--algorithms", "jfsrd,lean", "--jobs", "1"])
    rows = []
    for name, flags in ({"given": sys.argv[1:]} if sys.argv[1:] else SWEEPS).items():
        (ours, *now), (theirs, *then) = timed(OURS, flags), timed(release(), flags)
        assert len(ours["runs"]) == len(theirs["runs"])
        ratios = (f"{new:.1f} against {old:.1f}: {old / new:.1f}×" for new, old in zip(now, then, strict=True))
        rows.append([name, len(ours["runs"]), *ratios])
    print_table(["sweep", "runs", "seconds", "processor seconds"], rows)


if __name__ == "__main__":
    main()
