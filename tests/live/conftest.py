import json
import os
import queue
import signal
import sys
import threading
import time
from contextlib import contextmanager

import pytest

from benchmarks.serving import Client, Forked


def as_lines(events):
    return b"".join(
        (event if isinstance(event, bytes) else (event if isinstance(event, str) else json.dumps(event)).encode())
        + b"\n"
        for event in events
    )


@pytest.fixture
def fig1():
    joins = [("f1", 6), ("f2", 3), ("f3", 3)]
    return [{"event": "join", "flow": flow, "src": "a", "dst": "b", "demand": demand} for flow, demand in joins]


@pytest.fixture(autouse=True)
def topology(tmp_path):
    path = tmp_path / "net.csv"
    path.write_text("src,dst,capacity\na,b,12\nb,c,20\n")
    return path


@pytest.fixture
def serve(f2arm, tmp_path, monkeypatch):
    """Serve these events (objects, text or bytes) to their end, in this process. The result has `changes` too."""

    def run(events, *flags):
        (tmp_path / "input").write_bytes(events if isinstance(events, bytes) else as_lines(events))
        with open(tmp_path / "input") as file, monkeypatch.context() as patch:
            patch.setattr(sys, "stdin", file)
            done = f2arm("serve", *([] if "--topology" in flags else ["--topology", "net.csv"]), *flags)
        done.changes = [json.loads(line) for line in done.stdout.splitlines()]
        done.rates = [(change["flow"], change["rate"]) for change in done.changes if "rate" in change]
        return done

    return run


@pytest.fixture
def saved(f2arm):
    return lambda folder="state": json.loads(f2arm("inspect", folder, "--json").stdout)


class Running:
    """A service in a process of its own, whose input stays open. Unless `read`, nothing reads its output."""

    def __init__(self, folder, flags, read=True, **options):
        self.process = Forked(["--topology", "net.csv", *flags], folder, **options)
        self.log, self.printed, self.clients = self.process.log, queue.Queue(), []
        self.reader = threading.Thread(target=lambda: list(map(self.printed.put, self.process.stdout)), daemon=True)
        if read:
            self.reader.start()

    def client(self, **options):
        assert self.process.url(), self.log.read_text()
        self.clients.append(Client(self.process.url(), **options))
        return self.clients[-1]

    def send(self, *events):
        self.process.stdin.write(as_lines(events))
        self.process.stdin.flush()

    def change(self):
        return json.loads(self.printed.get(timeout=240))

    def until(self, holds):
        deadline = time.monotonic() + 90
        while not holds():
            assert self.process.poll() is None and time.monotonic() < deadline, self.log.read_text()
            time.sleep(0.02)

    @contextmanager
    def paused(self):
        self.process.send_signal(signal.SIGSTOP)
        os.waitpid(self.process.pid, os.WUNTRACED)
        yield
        self.process.send_signal(signal.SIGCONT)

    def end(self, number=None):
        """With this signal, or else with the end of its input."""
        if number is None:
            self.process.stdin.close()
        else:
            self.process.send_signal(number)
        return self.process.wait(60)


@pytest.fixture
def service(tmp_path):
    started = []

    def start(*flags, **options):
        started.append(Running(tmp_path, flags, **options))
        return started[-1]

    yield start
    for running in started:
        with running.process:
            for client in running.clients:
                client.close()


@pytest.fixture(scope="session")
def real_switches():
    """Skip, with the reason, where Open vSwitch cannot be run."""
    from online.live.emulation.sandbox import check_prerequisites
    from online.model import InputError

    try:
        check_prerequisites()
    except InputError as error:
        pytest.skip(str(error))
