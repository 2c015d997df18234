"""What the benchmarks share."""

import json
import os
import subprocess
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
INSTANCES = SHARED / "instances"
ZOO = SHARED / "data" / "topologies" / "zoo"
SMALL, LARGE = "topozoo/Claranet", "topozoo/Uninett2010"
"""Networks that come with the install. The second, of 74 nodes, is about the size of the paper's Columbus."""
RELEASE = "bd1066b"

OURS = (sys.executable, "-P")
"""How to start Python on this checkout's install. Without -P, it would import `online` from the current folder."""


@cache
def release():
    """How to start Python on the first release: `subprocess.run([*release(), "-m", "online", ...])`.

    $F2ARM_RELEASE may name a virtual environment that holds it, or a clone with one in `.venv`. Otherwise it is
    installed once from this clone's history into the user's cache, with the Numba and NumPy that we run on.
    """
    if named := os.environ.get("F2ARM_RELEASE"):
        for python in Path(named, "bin/python"), Path(named, ".venv/bin/python"):
            if python.is_file():
                return str(python.absolute()), "-P"
        sys.exit(f"$F2ARM_RELEASE is {named!r}, which holds no bin/python. Name a virtual environment, or unset it.")
    pins = [f"{package}=={version(package)}" for package in ("numba", "numpy")]
    caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    venv = caches / "f2arm" / "-".join(["release", RELEASE, *pins]).replace("==", "")
    python, done = str(venv / "bin/python"), venv / ".installed"
    if not done.exists():
        print(f"Installing release {RELEASE} into {venv}.", file=sys.stderr)
        create = [sys.executable, "-m", "venv", "--clear", venv]
        install = [python, "-m", "pip", "install", "--quiet", f"git+{ROOT.as_uri()}@{RELEASE}", *pins]
        if subprocess.call(create) or subprocess.call(install):
            sys.exit(f"Release {RELEASE} did not install. Use a clone with its whole history, or set $F2ARM_RELEASE.")
        done.touch()
    return python, "-P"


class Replayer:
    """A process that stays, so that no round pays for loading. It ends with its input."""

    def __init__(self, python, **settings):
        command = [*python, Path(__file__).with_name("replayer.py")]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.settings = {"period": "off"} | settings

    def __call__(self, **settings):
        print(json.dumps(self.settings | settings), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline() or sys.exit("The replay failed."))


def print_table(headings, rows):
    """In Markdown, as the manual shows it."""
    for row in headings, ["---"] * len(headings), *rows:
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)


def drawn_flows(topology, flows, seed):
    """The network and the joins that `f2arm solve --topology ... --flows ... --seed ...` solves."""
    from online.experiments.inputs import prepare
    from online.experiments.scenario import load_scenario

    inputs = prepare(load_scenario(topology=topology, flows=flows, seed=seed), snapshot=True)
    return inputs.network, [timed.event for timed in inputs.trace]
