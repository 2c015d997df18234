"""Kill `f2arm serve --state` at seeded points, and check that it loses nothing: python -m benchmarks.kill_points

Each trial feeds one trace to a service, kills it with SIGKILL, starts it again on the same folder and resends every
event, until a life ends by itself. A kill comes at the nth line that the service's own code runs; or at the nth line
of the few that commit and print; or after a delay, so that some land inside SQLite. The judge is the rules.csv of
`f2arm run` on the same trace.
"""

import argparse
import csv
import json
import os
import random
import signal
import sys
import tempfile
import threading
import time
import traceback
from collections import Counter
from contextlib import suppress
from pathlib import Path

import online.cli.serving  # noqa: F401 - loaded once, so that each forked service starts at once
from online.cli import main as f2arm
from online.experiments.run import run
from online.live import state

LINKS = "src,dst,capacity\na,b,60\nb,c,45\nc,d,70\nb,d,30\n"
SETUPS = [("jfsrd", "trace", "7"), ("lean", "trace", "7"), ("jfsrd", "wall", "off"), ("lean", "wall", "off")]
KILLS_IN_A_TRIAL = 3
WATCHED = tuple(str(Path(state.__file__).with_name(name)) for name in ("store.py", "service.py", "recovery.py"))
COMMITTING = ("committed", "compact", "_print")


class LossError(Exception):
    """The service lost or invented something."""


def make_events(rng: random.Random, count: int, ties: bool) -> list[dict]:
    events, active, now = [], [], 0.0
    for seq in range(1, count + 1):
        now += 0 if ties and rng.random() < 0.3 else rng.choice([0.5, 1, 3])
        event = {"seq": seq, "time": now}
        if len(active) < rng.randint(4, 30):
            flow = rng.choice([name for name in map("f{}".format, range(40)) if name not in active])
            active.append(flow)
            event |= {"event": "join", "flow": flow, **dict(zip(("src", "dst"), rng.sample("abcd", 2), strict=True))}
        elif rng.random() < 0.6:
            event |= {"event": "leave", "flow": active.pop(rng.randrange(len(active)))}
        else:
            event |= {"event": "change", "flow": rng.choice(active)}
        events.append(
            event if event["event"] == "leave" else event | {"demand": round(rng.lognormvariate(1.5, 0.9), 3)}
        )
    return events


def unbroken_changes(folder: Path, algorithm: str, period: str) -> list[tuple]:
    files = {"topology": folder / "topology.csv", "trace": folder / "trace.jsonl", "out": folder / "run"}
    run(**files, algorithm=algorithm, period=period, report=False)
    with open(folder / "run" / "rules.csv", newline="") as file:
        rows = csv.DictReader(file)
        return [(float(row["time"]), row["flow"], float(row["rate"]) if row["rate"] else None) for row in rows]


def die_at_line(kill: str, count: int) -> None:
    def step(frame, kind, _):
        nonlocal count
        count -= kind == "line"
        if count <= 0:
            os.kill(os.getpid(), signal.SIGKILL)
        return step

    def enter(frame, kind, _):
        code = frame.f_code
        return step if (code.co_filename in WATCHED if kill == "line" else code.co_name in COMMITTING) else None

    sys.settrace(enter)


def live_once(folder: Path, flags: list[str], rng: random.Random, kill: str | None) -> tuple[int, list[tuple]]:
    """One life of the service: its exit status, and the whole lines that it printed."""
    nth = rng.randint(1, 120) if kill == "commit" else round(10 ** rng.uniform(1.3, 4.7))
    delay = rng.uniform(0, 0.5)
    source, sink = os.pipe()
    with open(folder / "out", "wb") as out, open(folder / "err", "wb") as err:
        sys.stdout.flush()
        if (child := os.fork()) == 0:
            os.close(sink)
            for descriptor, target in (source, 0), (out.fileno(), 1), (err.fileno(), 2):
                os.dup2(descriptor, target)
            become_service(flags, kill, nth)
    os.close(source)
    feeder = threading.Thread(target=feed, args=(sink, folder / "trace.jsonl", random.Random(rng.random())))
    feeder.start()
    if kill == "delay":
        time.sleep(delay)
        os.kill(child, signal.SIGKILL)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    feeder.join()
    rows = map(json.loads, (folder / "out").read_text().split("\n")[:-1])
    return status, [(row["time"], row["flow"], row["rate"]) for row in rows]


def become_service(flags: list[str], kill: str | None, nth: int) -> None:
    status = 1
    try:
        sys.argv, sys.stdin = ["f2arm", "serve", *flags], os.fdopen(0)
        if kill in ("line", "commit"):
            die_at_line(kill, nth)
        f2arm()
    except SystemExit as stop:
        status = stop.code or 0
    finally:
        if status:
            traceback.print_exc()
        os._exit(status)


def feed(sink: int, trace: Path, rng: random.Random) -> None:
    """In pieces that ignore the ends of lines."""
    data = trace.read_bytes()
    with suppress(BrokenPipeError), open(sink, "wb", buffering=0) as pipe:
        while data:
            data = data[pipe.write(data[: rng.randint(1, 900)]) :]
            time.sleep(0.001)


def judge(saved: dict, events: list[dict], changes: list[tuple]) -> int:
    """The state must be that of the unbroken run up to its seq. Return how many changes that run has made by then."""
    accepted = events[: saved["seq"] or 0]
    made = [change for change in changes if accepted and change[0] <= accepted[-1]["time"]]
    rules = {flow: rate for flow, rate in {flow: rate for _, flow, rate in made}.items() if rate is not None}
    kinds = Counter(event["event"] for event in accepted)
    if (saved["flows"], saved["rules"]) != (kinds["join"] - kinds["leave"], rules):
        raise LossError(f"the state at seq {saved['seq']} is not that of the unbroken run")
    return len(made)


def trial(folder: Path, seed: int, kills: int, tally: Counter) -> None:
    rng = random.Random(seed)
    algorithm, clock, period = SETUPS[seed % len(SETUPS)]
    events = make_events(rng, 1300, ties=clock == "trace")  # long enough for the journal to be compacted
    (folder / "topology.csv").write_text(LINKS)
    (folder / "trace.jsonl").write_text("".join(json.dumps(event) + "\n" for event in events))
    changes = unbroken_changes(folder, algorithm, period)
    compared = slice(0 if clock == "trace" else 1, None)
    flags = ["--topology", str(folder / "topology.csv"), "--state", str(folder / "state")]
    flags += ["--algorithm", algorithm, "--clock", clock, "--period", period]
    heard = seq = 0
    for kill in [*(rng.choice(["line", "commit", "delay"]) for _ in range(kills)), None]:
        status, printed = live_once(folder, flags, rng, kill)
        if status not in ((0, -signal.SIGKILL) if kill else (0,)):
            raise LossError(f"the service ended with status {status}: {(folder / 'err').read_text()}")
        saved = state.describe_state(folder / "state")
        stored = judge(saved, events, changes)
        if (saved["seq"] or 0) < seq:
            raise LossError(f"seq fell from {seq} to {saved['seq']}")
        starts = (
            start
            for start in range(heard, -1, -1)
            if [row[compared] for row in changes[start : start + len(printed)]] == [row[compared] for row in printed]
        )
        if (start := next(starts, None)) is None or start + len(printed) > stored:
            raise LossError("a change was skipped, or was printed before it was stored")
        tally["changes printed again"] += min(heard - start, len(printed))
        heard, seq = max(heard, start + len(printed)), saved["seq"] or 0
        if status == 0:
            break
        tally["kills"] += 1
        tally[f"kills by {kill}"] += 1
        tally["kills in mid-trace"] += 0 < seq < len(events)
        tally["kills between storing and printing"] += heard < stored
    if (seq, heard) != (len(events), len(changes)):
        raise LossError(f"it ended at seq {seq} of {len(events)}, with {heard} of {len(changes)} changes printed")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("--points", type=int, default=200, help="how many kills")
    parser.add_argument("--seed", type=int, default=0, help="of the first trial")
    arguments = parser.parse_args()
    tally: Counter = Counter(kills=0, losses=0)
    seed = arguments.seed
    while tally["kills"] < arguments.points and tally["losses"] < 5:
        with tempfile.TemporaryDirectory() as folder:
            try:
                trial(Path(folder), seed, min(KILLS_IN_A_TRIAL, arguments.points - tally["kills"]), tally)
            except LossError as loss:
                tally["losses"] += 1
                print(f"seed {seed}: {loss}", file=sys.stderr)
        tally["trials"] += 1
        seed += 1
    print(json.dumps(tally, indent=2))
    return 1 if tally["losses"] else 0


if __name__ == "__main__":
    sys.exit(main())
