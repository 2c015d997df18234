"""Kill `f2arm serve --state` at seeded points, and check that it loses nothing: python -m benchmarks.kill_points

A trial kills a service with SIGKILL and starts it again on the same folder, until a life ends by itself. A kill comes
at the nth line that the service's own code runs; or at the nth line of the few that commit, answer and print; or after
a delay, so that some land inside SQLite.

On standard input, each life is sent the whole trace, and the judge is the rules.csv of `f2arm run` on it. Over HTTP,
four clients post at once, and each life is sent every request that had no answer, and the last that had one.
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
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import partial
from http.client import HTTPException
from pathlib import Path

from benchmarks.serving import LISTEN, Client, Forked
from online.experiments.run import run
from online.live import state

LINKS = "src,dst,capacity\na,b,60\nb,c,45\nc,d,70\nb,d,30\n"
SETUPS = [("jfsrd", "trace", "7"), ("lean", "trace", "7"), ("jfsrd", "wall", "off"), ("lean", "wall", "off")]
KILLS_IN_A_TRIAL = 3
KILLS = "line", "commit", "delay"
WATCHED = tuple(str(Path(state.__file__).with_name(f"{name}.py")) for name in ("store", "service", "recovery", "loop"))
COMMITTING = "commit", "_compact", "_publish", "note_printed"
CLIENTS, REQUESTS = 4, 130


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
        return step if code.co_filename in WATCHED and (kill == "line" or code.co_name in COMMITTING) else None

    sys.settrace(enter)


def live_once(folder: Path, flags: list[str], rng: random.Random, kill: str | None, drive) -> bool:
    """One life of the service, in which `drive` is called on it. Return whether it was killed."""
    nth = round(10 ** rng.uniform(1, 3.3)) if kill == "commit" else round(10 ** rng.uniform(1.3, 4.7))
    delay = rng.uniform(0, 0.5)

    def doom() -> None:
        if kill == "delay":
            threading.Timer(delay, os.kill, (os.getpid(), signal.SIGKILL)).start()
        elif kill is not None:
            die_at_line(kill, nth)

    with Forked(["--topology", "topology.csv", "--state", "state", *flags], folder, out="out", first=doom) as service:
        drive(service)
        if service.wait() not in ((0, -signal.SIGKILL) if kill else (0,)):
            raise LossError(f"the service ended with status {service.returncode}: {service.log.read_text()}")
    return service.returncode != 0


def feed(data: bytes, rng: random.Random, service: Forked) -> None:
    """In pieces that ignore the ends of lines."""
    with suppress(BrokenPipeError), service.stdin as pipe:
        while data:
            data = data[os.write(pipe.fileno(), data[: rng.randint(1, 900)]) :]
            time.sleep(0.001)


def rules_after(changes) -> dict[str, float]:
    return {flow: rate for flow, rate in {flow: rate for _, flow, rate in changes}.items() if rate is not None}


def as_tuples(changes) -> list[tuple]:
    return [(change["time"], change["flow"], change["rate"]) for change in changes]


def judge(saved: dict, events: list[dict], changes: list[tuple]) -> int:
    """The state must be that of the unbroken run up to its seq. Return how many changes that run has made by then."""
    accepted = events[: saved["seq"] or 0]
    made = [change for change in changes if accepted and change[0] <= accepted[-1]["time"]]
    kinds = Counter(event["event"] for event in accepted)
    if (saved["flows"], saved["rules"]) != (kinds["join"] - kinds["leave"], rules_after(made)):
        raise LossError(f"the state at seq {saved['seq']} is not that of the unbroken run")
    return len(made)


def stdin_trial(folder: Path, seed: int, kills: int, tally: Counter) -> None:
    rng = random.Random(seed)
    algorithm, clock, period = SETUPS[seed % len(SETUPS)]
    events = make_events(rng, 1300, ties=clock == "trace")  # long enough for the journal to be compacted
    (folder / "trace.jsonl").write_text(trace := "".join(json.dumps(event) + "\n" for event in events))
    changes = unbroken_changes(folder, algorithm, period)
    compared = slice(0 if clock == "trace" else 1, None)
    flags = ["--algorithm", algorithm, "--clock", clock, "--period", period]
    heard = seq = 0
    for kill in [*rng.choices(KILLS, k=kills), None]:
        killed = live_once(folder, flags, rng, kill, partial(feed, trace.encode(), random.Random(rng.random())))
        printed = as_tuples(map(json.loads, (folder / "out").read_text().split("\n")[:-1]))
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
        if not killed:
            break
        tally["kills"] += 1
        tally[f"kills by {kill}"] += 1
        tally["kills in mid-trace"] += 0 < seq < len(events)
        tally["kills between storing and printing"] += heard < stored
    if (seq, heard) != (len(events), len(changes)):
        raise LossError(f"it ended at seq {seq} of {len(events)}, with {heard} of {len(changes)} changes printed")


class Sender:
    """Each request lets the flow of an earlier one leave, and a new one join. To apply one twice is thus refused, and
    so is a later one if it is lost. No event has a seq: the keys alone must do.
    """

    def __init__(self, name: str, rng: random.Random) -> None:
        self.name, self.answers, self.requests = name, [], []
        for number in range(REQUESTS):
            ends = dict(zip(("src", "dst"), rng.sample("abcd", 2), strict=True))
            join = {"event": "join", "flow": f"{name}-{number}", **ends, "demand": rng.lognormvariate(1.5, 0.9)}
            self.requests.append([join, {"event": "leave", "flow": f"{name}-{number - 5}"}][: 1 + (number >= 5)])

    def flows_after(self, count: int) -> set[str]:
        return {f"{self.name}-{number}" for number in range(max(count - 5, 0), min(count, REQUESTS))}

    def send(self, url: str) -> None:
        with closing(Client(url)) as client, suppress(OSError, HTTPException):
            for number in range(max(len(self.answers) - 1, 0), REQUESTS):
                reply = client.post(self.requests[number], f"{self.name}-{number}")
                if reply.status != 200 or self.answers[number:] not in ([], [reply.json]):
                    raise LossError(f"request {number} of {self.name} was answered {reply}")
                self.answers[number:] = [reply.json]


def http_trial(folder: Path, seed: int, kills: int, tally: Counter) -> None:
    rng, followed = random.Random(seed), []
    senders = [Sender(f"client{number}", rng) for number in range(CLIENTS)]
    flags = [*LISTEN, "--algorithm", SETUPS[seed % 2][0], "--period", "off"]

    def post(service: Forked) -> None:
        if url := service.url():
            with ThreadPoolExecutor(CLIENTS) as threads:
                list(threads.map(lambda sender: sender.send(url), senders))
            with closing(Client(url)) as client, suppress(OSError, HTTPException):
                followed[:] = as_tuples(client.get("/v1/changes?limit=10000").json["changes"])
                service.send_signal(signal.SIGTERM)

    for kill in [*rng.choices(KILLS, k=kills), None]:
        killed = live_once(folder, flags, rng, kill, post)
        with state.reading(folder / "state") as database:
            saved = state.read_facts(database, folder)
        unanswered = 0
        for sender in senders:
            flows, answered = {flow for flow in saved.get("flows", ()) if sender.name in flow}, len(sender.answers)
            if flows not in (sender.flows_after(answered), sender.flows_after(answered + 1)):
                raise LossError(f"after {answered} answers to {sender.name}, the state holds {sorted(flows)}")
            unanswered += flows != sender.flows_after(answered)
        if not killed:
            break
        tally["kills"] += 1
        tally[f"kills by {kill}"] += 1
        tally["kills in mid-trace"] += 0 < sum(len(sender.answers) for sender in senders) < CLIENTS * REQUESTS
        tally["kills between storing and answering"] += unanswered > 0
    answers = [answer for sender in senders for answer in sender.answers]
    answered = as_tuples(change for answer in answers for change in answer["changes"])
    if len(answers) != CLIENTS * REQUESTS or Counter(answered) != Counter(followed):
        raise LossError(f"{len(answers)} answers hold {len(answered)} changes, and /v1/changes has {len(followed)}")
    if rules_after(followed) != saved["rules"]:
        raise LossError("the changes do not lead to the stored rules")


TRIALS = {"stdin": stdin_trial, "http": http_trial}


def kill_at(points: int, over: str, seed: int = 0) -> Counter:
    tally: Counter = Counter(kills=0, losses=0)
    while tally["kills"] < points and tally["losses"] < 5:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "topology.csv").write_text(LINKS)
            try:
                TRIALS[over](Path(folder), seed, min(KILLS_IN_A_TRIAL, points - tally["kills"]), tally)
            except LossError as loss:
                tally["losses"] += 1
                print(f"seed {seed}: {loss}", file=sys.stderr)
        tally["trials"] += 1
        seed += 1
    return tally


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("--over", choices=TRIALS, default="stdin", help="how the events come")
    parser.add_argument("--points", type=int, default=200, help="how many kills")
    parser.add_argument("--seed", type=int, default=0, help="of the first trial")
    arguments = parser.parse_args()
    tally = kill_at(arguments.points, arguments.over, arguments.seed)
    print(json.dumps(tally, indent=2))
    return 1 if tally["losses"] else 0


if __name__ == "__main__":
    sys.exit(main())
