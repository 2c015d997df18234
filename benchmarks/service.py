"""The service's rates over HTTP, and its growth over a million events: python -m benchmarks.service [rates|growth]

It runs `lean` with `--state` on 1,500 flows of the generator's default traffic, on loopback. Each client sends its next
request as soon as it has the answer to the last, and is light enough not to set the rate. The exit status is 1 if a
ratio misses its target.
"""

import argparse
import json
import multiprocessing
import os
import re
import selectors
import socket
import sys
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from pathlib import Path
from statistics import median, quantiles
from time import perf_counter
from typing import NamedTuple

import uvicorn
from fastapi import FastAPI, Response

from benchmarks.common import print_table
from benchmarks.serving import LISTEN, Client, Forked, until
from online import Join, load_scenario
from online.algorithms import registry
from online.experiments.inputs import prepare

FLOWS, CLIENTS, BATCH = 1500, 8, 100
FLAGS = "--topology", "topology.csv", "--algorithm", "lean"
LEAST_RATIO, MOST_GROWTH = 0.5, 1.1


class Figures(NamedTuple):
    """Events a second, and the seconds from a request to its answer."""

    rate: float
    median: float | None = None
    p99: float | None = None


def traffic(folder: Path, topology: str, events: int) -> Iterator[dict]:
    """Write the topology. The first `FLOWS` events are the joins of the first instant."""
    inputs = prepare(load_scenario(None, topology=topology, flows=FLOWS, events=events))
    rows = (f"{link.src},{link.dst},{link.capacity},{link.weight}\n" for link in inputs.network.links)
    (folder / "topology.csv").write_text("src,dst,capacity,weight\n" + "".join(rows))
    for timed in inputs.trace:
        event = timed.event
        fields = ("flow", "src", "dst", "demand") if isinstance(event, Join) else event.__slots__
        yield {"event": type(event).__name__.lower()} | {name: getattr(event, name) for name in fields}


def request(events: list[dict], keyed: bool) -> bytes:
    body, key = json.dumps(events), f"Idempotency-Key: {os.urandom(16).hex()}\r\n" if keyed else ""
    head = f"POST /v1/events HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n{key}"
    return f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode()


def deal(events: Iterable[dict], clients: int, batch: int, keyed: bool = False) -> list[list[bytes]]:
    """Each client's requests. All events of one flow go to one client, which keeps them in order."""
    hands = [[] for _ in range(clients)]
    for event in events:
        hands[zlib.crc32(event["flow"].encode()) % clients].append(event)
    return [[request(hand[at : at + batch], keyed) for at in range(0, len(hand), batch)] for hand in hands]


def post_all(address: tuple[str, int], hands: list[list[bytes]], events: int) -> Figures:
    waits = []

    def converse(connection: socket.socket, requests: list[bytes]) -> Iterator[bool]:
        for data in requests:
            sent, answer, length = perf_counter(), b"", None
            connection.sendall(data)
            while length is None or len(answer) < length:
                yield True
                answer += (piece := connection.recv(1 << 20))
                assert piece and answer.startswith(b"HTTP/1.1 200"), answer
                if head := re.match(rb"(?s).*?content-length: (\d+).*?\r\n\r\n", answer):
                    length = head.end() + int(head[1])
            waits.append(perf_counter() - sent)

    with ExitStack() as stack:
        selector, began = stack.enter_context(selectors.DefaultSelector()), perf_counter()
        for hand in hands:
            connection = stack.enter_context(socket.create_connection(address, timeout=120))
            if next(talk := converse(connection, hand), False):
                selector.register(connection, selectors.EVENT_READ, talk)
        while selector.get_map():
            for key, _ in selector.select():
                if not next(key.data, False):
                    selector.unregister(key.fileobj)
        return Figures(events / (perf_counter() - began), median(waits), quantiles(waits, n=100)[-1])


@contextmanager
def empty_route() -> Iterator[tuple[str, int]]:
    app = FastAPI()

    @app.post("/v1/events")
    async def nothing() -> Response:
        return Response()

    with socket.socket(proto=socket.IPPROTO_TCP) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.listen()
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False))
        process = multiprocessing.get_context("fork").Process(target=server.run, args=([listener],))
        process.start()
        try:
            yield listener.getsockname()
        finally:
            process.kill()
            process.join()


@contextmanager
def started(folder: Path, joins: list[dict]) -> Iterator[tuple[Forked, Client, Path]]:
    """A service that holds the first instant's flows, a client of it, and its state folder."""
    with (
        tempfile.TemporaryDirectory(dir=folder) as state,
        Forked([*FLAGS, *LISTEN, "--state", state], folder, out="changes.jsonl") as service,
        closing(Client(service.url())) as client,
    ):
        assert client.post(joins).status == 200
        yield service, client, Path(state)


def over_stdin(folder: Path, joins: list[dict], events: list[dict]) -> Figures:
    data = "".join(json.dumps(event) + "\n" for event in events).encode()
    with started(folder, joins) as (service, client, _):
        began = perf_counter()
        service.stdin.write(data)
        service.stdin.close()
        until(lambda: client.metrics()['f2arm_events_total{outcome="accepted"}'] == len(joins) + len(events))
        return Figures(len(events) / (perf_counter() - began))


def over_http(folder: Path, joins: list[dict], events: list[dict], *dealing) -> Figures:
    hands = deal(events, *dealing)
    with started(folder, joins) as (_, client, _):
        return post_all(client.address, hands, len(events))


def over_nothing(events: list[dict]) -> Figures:
    with empty_route() as address:
        post_all(address, deal(events[:100], CLIENTS, 1), 100)
        return post_all(address, deal(events, CLIENTS, 1), len(events))


def rates(folder: Path, topology: str, size: int, rounds: int) -> bool:
    """Each round takes every case in turn, and the table has the medians."""
    stream = traffic(folder, topology, size)
    joins, events = list(islice(stream, FLOWS)), list(stream)
    empty, stdin = "an empty route, 8 clients", "standard input"
    cases = {
        empty: (None, lambda: over_nothing(events)),
        "single events, 8 clients": (empty, lambda: over_http(folder, joins, events, CLIENTS, 1)),
        "the same with idempotency keys": (empty, lambda: over_http(folder, joins, events, CLIENTS, 1, True)),
        stdin: (None, lambda: over_stdin(folder, joins, events)),
        "batches of 100, 1 client": (stdin, lambda: over_http(folder, joins, events, 1, BATCH)),
    }
    taken = [{name: measure() for name, (_, measure) in cases.items()} for _ in range(rounds)]
    rows, met = [], True
    for name, (peer, _) in cases.items():
        rate, *waits = (column[0] and median(column) for column in zip(*(one[name] for one in taken), strict=True))
        ratio = peer and median(one[name].rate / one[peer].rate for one in taken)
        met &= peer is None or ratio >= LEAST_RATIO
        times = (f"{wait * 1e3:.1f}" if wait else "" for wait in waits)
        rows.append([name, f"{rate:,.0f}", f"{ratio:.2f}" if peer else "", *times])
    print_table(["case", "events a second", "ratio", "median, ms", "99th percentile, ms"], rows)
    return met


def growth(folder: Path, topology: str, size: int) -> bool:
    """Batches with idempotency keys. What is kept for retries and followers has filled up after the first fifth."""
    stream, peaks = traffic(folder, topology, size), []
    with started(folder, list(islice(stream, FLOWS))) as (_, client, state):
        for _ in range(5):
            samples = []
            for _ in range(20):
                events = list(islice(stream, size // 100))
                post_all(client.address, deal(events, CLIENTS, BATCH, True), len(events))
                stored = sum(file.stat().st_size for file in state.iterdir())
                samples.append((client.metrics()["process_resident_memory_bytes"], stored))
            peaks.append([max(column) / 1e6 for column in zip(*samples, strict=True)])
    rows = [[f"{size * fifth // 5:,}", *(f"{peak:.1f}" for peak in row)] for fifth, row in enumerate(peaks, 1)]
    print_table(["up to event", "peak memory, MB", "peak state folder, MB"], rows)
    return all(last <= first * MOST_GROWTH for first, last in zip(peaks[0], peaks[-1], strict=True))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("part", nargs="?", choices=["rates", "growth"], help="only this one")
    parser.add_argument("--topology", default="topozoo/Uninett2010", help="a file or a TopoHub key")
    parser.add_argument("--events", type=int, help="10,000 for the rates and 1,000,000 for the growth, unless given")
    parser.add_argument("--rounds", type=int, default=3, help="of the rates")
    arguments, met = parser.parse_args(), True
    registry.load("lean")  # before the forks
    with tempfile.TemporaryDirectory() as folder:
        if arguments.part != "growth":
            met &= rates(Path(folder), arguments.topology, arguments.events or 10_000, arguments.rounds)
        if arguments.part != "rates":
            met &= growth(Path(folder), arguments.topology, arguments.events or 1_000_000)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
