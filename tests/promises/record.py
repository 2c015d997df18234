"""Writes the samples of this folder. Run it with a Python that has the release installed, with its extra `testing`.

The scenario and the switches file are written by hand; the release reads them here. Of what it writes, the pages are
left out for their size, and absolute paths are made relative.
"""

import hashlib
import json
import os
import shlex
import subprocess
import sys
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory

import interface

from online import Manager, read_topology, read_trace

HERE = Path(__file__).resolve().parent
STORED = HERE / "stored"
MADE = "--topology made/topology.csv --trace made/trace.csv"
COMMANDS = [
    "generate --topology topozoo/Claranet --flows 20 --events 60 --load 0.95 --seed 1 --out made",
    "run evening.toml --out run",
    f"run {MADE} --compare tcp,jfsrd --period 45 --out comparison",
    "tune evening.toml --jobs 1 --out sweep",
    "reproduce --samples 1 --algorithms baseline,jfsrd --loads 0.75 --routing shortest --jobs 1 --out reproduction",
]
REPLAYED = "--topology topozoo/Claranet --flows 50 --events 300"
REPLAYS = [
    "--algorithm baseline --load 0.9",
    "--algorithm jfsrd --load 0.95 --delay 2s",
    "--algorithm jfsrd --load 1.3 --demands classes --routing officer",
    "--algorithm jfsrd --margin 20% --period off --recompute-on-drift 10% --demands lognormal",
    "--algorithm jfsrd --updates full --seed 2",
    "--algorithm jfsrd --updates none --period 20 --seed 3",
    "--algorithm lean --load 0.95 --effort 2000",
    "--algorithm lean --load 1.3 --effort 2000 --demands classes --margin 10% --change-cost 0 --seed 4",
]


def f2arm(arguments):
    command = [sys.executable, "-m", "online", *shlex.split(arguments)]
    subprocess.run(command, cwd=STORED, check=True, input=b"", stdout=subprocess.DEVNULL)


def digest_of_rules(flags):
    with TemporaryDirectory() as folder:
        f2arm(f"run {flags} --out {shlex.quote(folder)}")
        return hashlib.sha256(Path(folder, "rules.csv").read_bytes()).hexdigest()


def snapshot(algorithm):
    """Half-way through the trace, with the rules at which the rest of it ends."""
    network = read_topology(STORED / "made/topology.csv")
    trace = read_trace(STORED / "made/trace.csv", network)
    instants = [[timed.event for timed in instant] for _, instant in groupby(trace, lambda timed: timed.time)]
    manager = Manager(network, algorithm, effort=500)
    for events in instants[:30]:
        manager.apply(events)
    saved = manager.snapshot()
    for events in instants[30:]:
        manager.apply(events)
    return {"instants": 30, "snapshot": saved, "last_rules": manager.rules}


def write_lines(path, content):
    """JSON with one entry a line."""
    entries = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    path.write_text(f"{{\n{entries}\n}}\n")


def main():
    for command in COMMANDS:
        f2arm(command)
    f2arm(f"serve --topology {HERE.parents[1]}/traces/fig1-topology.csv --switches switches.toml --dry-run")
    for page in STORED.rglob("*.html"):
        page.unlink()
    for file in STORED.rglob("*.json"):
        file.write_text(file.read_text().replace(str(STORED), os.path.relpath(STORED, file.parent)))
    write_lines(STORED / "snapshots.json", {name: snapshot(name) for name in ("baseline", "jfsrd", "lean")})
    write_lines(HERE / "names.json", interface.names())
    write_lines(HERE / "flags.json", interface.flags())
    write_lines(HERE / "rules.json", {(flags := f"{REPLAYED} {own}"): digest_of_rules(flags) for own in REPLAYS})


if __name__ == "__main__":
    main()
