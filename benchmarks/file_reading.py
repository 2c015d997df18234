"""How quickly files are read, and refused, beside the first release: python -m benchmarks.file_reading

Each figure is the CPU time of a whole `f2arm inspect`, the least of some runs that take turns with the release's.
"""

import argparse
import gzip
import json
import os
import random
import subprocess
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from benchmarks.common import OURS, print_table, release

NODES = 12
MORNING = datetime(2025, 4, 3, 9)


def records(count):
    """Mostly brief flows, between 5,000 hosts and any address, out of order by their durations as a collector's are."""
    draw = random.Random(0)
    for number in range(count):
        seconds = 0 if draw.random() < 0.3 else round(min(draw.lognormvariate(0, 2), 1800), 3)
        start = (MORNING + timedelta(seconds=number / 50 - seconds)).isoformat(" ", "milliseconds")
        inside = f"10.{draw.randrange(NODES)}.{draw.randrange(2)}.{draw.randrange(210)}", draw.randrange(1024, 65536)
        outside = ".".join(str(draw.randrange(11, 224)) for _ in range(4)), draw.choice([53, 80, 443])
        ends = (inside, outside) if draw.random() < 0.5 else (outside, inside)
        yield start, seconds, *ends[0], *ends[1], 40 + int(draw.lognormvariate(7, 2.5))


def write_inputs(folder, count):
    csv = ["firstSeen,duration,proto,srcAddr,srcPort,dstAddr,dstPort,packets,bytes,flows"]
    text = ["Date first seen         Duration Proto   Src IP Addr:Port       Dst IP Addr:Port   Packets    Bytes Flows"]
    for start, seconds, src, src_port, dst, dst_port, size in records(count):
        csv.append(f"{start},{seconds:.3f},6,{src},{src_port},{dst},{dst_port},{size // 1000 + 1},{size},1")
        clock, scaled = f"00:{seconds // 60:02.0f}:{seconds % 60:06.3f}", size if size < 1e6 else f"{size / 1e6:.1f} M"
        text.append(f"{start} {clock:>16} TCP {src:>18}:{src_port:<5} -> {dst:>16}:{dst_port:<5} 9 {scaled:>8}     1")
    draw, trace = random.Random(0), ["time,event,flow,src,dst,demand"]
    for flow in range(count // 3):
        src, dst = draw.sample(range(NODES), 2)
        trace.append(f"{flow / 10},join,f{flow},n{src},n{dst},{draw.uniform(1, 9):.3f}")
        if flow >= 200:
            trace += [
                f"{flow / 10},change,f{flow - 100},,,{draw.uniform(1, 9):.3f}",
                f"{flow / 10},leave,f{flow - 200},,,",
            ]
    files = {
        "records.csv": csv,
        "records.txt": text,
        "trace.csv": trace,
        "ring.csv": ["src,dst,capacity", *(f"n{node},n{(node + 1) % NODES},1000" for node in range(NODES))],
        "prefixes.csv": ["0.0.0.0/0,n0", *(f"10.{node}.0.0/16,n{node}" for node in range(NODES))],
    }
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n")
    (folder / "blank.gz").write_bytes(gzip.compress(b"\n" * 300_000_000))


def inspect(python, folder, arguments):
    """CPU seconds, and the counts that were printed."""
    command = [*python, "-m", "online", "inspect", "--json", *arguments.split()]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        printed = process.stdout.read()
        _, _, usage = os.wait4(process.pid, 0)
    found = json.loads(printed or "{}")
    counts = {name: found.get(name) for name in ("records", "joins", "changes", "leaves", "start", "end", "skipped")}
    return usage.ru_utime + usage.ru_stime, (counts, found.get("facts"))


PLACED = "--topology ring.csv --prefix-map prefixes.csv"
CASES = {
    "csv": ("nfdump CSV", "records.csv", ""),
    "placed": ("nfdump CSV, placed on a topology", f"records.csv {PLACED}", ""),
    "aggregated": ("the same, and we aggregate it", f"records.csv {PLACED}", "--aggregate nodes"),
    "text": ("nfdump text", "records.txt", ""),
    "trace": ("native trace", "trace.csv --topology ring.csv", ""),
    "blank": ("refusing a 300 kB gzip of blank lines", "blank.gz", ""),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", help=f"some of {', '.join(CASES)}")
    parser.add_argument("--records", type=int, default=300_000)
    parser.add_argument("--runs", type=int, default=2)
    options, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as name:
        write_inputs(folder := Path(name), options.records)
        for title, arguments, extra in map(CASES.get, options.cases or CASES):
            pairs = [
                (inspect(release(), folder, arguments), inspect(OURS, folder, f"{arguments} {extra}"))
                for _ in range(options.runs)
            ]
            theirs, ours = (min(runs, key=lambda run: run[0]) for runs in zip(*pairs, strict=True))
            assert extra or ours[1] == theirs[1], f"{title}: we count {ours[1]}, and the release {theirs[1]}"
            rows.append([title, f"{theirs[0]:.1f} s", f"{ours[0]:.1f} s", f"{ours[0] / theirs[0]:.2f}"])
    print_table([f"`inspect` of {options.records:,} rows", "release", "now", "ratio"], rows)


if __name__ == "__main__":
    main()
