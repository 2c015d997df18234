"""A service in a process of its own, and a client of it on loopback, for the benchmarks and the tests."""

import gc
import http.client
import json
import os
import signal
import sys
import time
import traceback
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from online.cli import main as f2arm

for module in "online.cli.serving", "online.live.http.server", "networkx", "pydantic.v1", "uvicorn.protocols.http.auto":
    import_module(module)  # once, so that each forked service starts at once

LISTEN = "--listen", "127.0.0.1:0"


class Forked:
    """`f2arm serve` in a fork of this process, much as a Popen. Its standard error is appended to the file `log`.

    Its output is a pipe too, unless it goes to the file `out`. `first` is called in the child before it starts.
    """

    def __init__(self, flags, folder, *, out=None, log="service.log", first=lambda: None):
        self.log, self.returncode = Path(folder, log), None
        errors = os.open(self.log, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
        self._logged = os.fstat(errors).st_size
        (source, sink), (printed, output) = os.pipe(), os.pipe()
        if out is not None:
            with open(Path(folder, out), "wb") as file:
                os.dup2(file.fileno(), output)
        self.pid = os.fork()
        if self.pid == 0:
            _become_service(flags, folder, (source, output, errors), first)
        for descriptor in source, output, errors:
            os.close(descriptor)
        self.stdin, self.stdout = os.fdopen(sink, "wb"), os.fdopen(printed, "rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self.wait()
        with suppress(BrokenPipeError):
            self.stdin.close()
        self.stdout.close()

    def poll(self):
        if self.returncode is None and (ended := os.waitpid(self.pid, os.WNOHANG))[0]:
            self.returncode = os.waitstatus_to_exitcode(ended[1])
        return self.returncode

    def wait(self, timeout=120):
        until(lambda: self.poll() is not None, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def records(self, event=None):
        """Those of its JSON log so far."""
        records = map(json.loads, self.log.read_bytes()[self._logged :].split(b"\n")[:-1])
        return [record for record in records if event in (None, record["event"])]

    def url(self):
        """Once it listens; None if it ends first."""
        until(lambda: self.poll() is not None or self.records("listening"))
        return next((record["url"] for record in self.records("listening")), None)


def _become_service(flags, folder, descriptors, first):
    status = 1
    try:
        gc.freeze()  # no object of the parent's may close a descriptor whose number is used again
        for number, descriptor in enumerate(descriptors):
            os.dup2(descriptor, number)
        os.closerange(3, os.sysconf("SC_OPEN_MAX"))
        os.chdir(folder)
        sys.stdin, sys.stdout, sys.stderr = os.fdopen(0), os.fdopen(1, "w"), os.fdopen(2, "w", 1)
        sys.argv = ["f2arm", "serve", *map(str, flags)]
        first()
        f2arm()
    except SystemExit as stop:
        status = stop.code or 0
    except BaseException:  # noqa: BLE001 - the child must never return into its parent's code
        traceback.print_exc()
    finally:
        os._exit(status)


def until(holds, timeout=120):
    deadline, pause = time.monotonic() + timeout, 0.001
    while not holds():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout} s")
        time.sleep(pause := min(pause * 1.5, 0.02))


class Reply(NamedTuple):
    status: int
    text: str

    @property
    def json(self):
        return json.loads(self.text)


class Client:
    """One lasting connection. `tls` is an SSLContext."""

    def __init__(self, url, headers=None, tls=None):
        place, self._headers = urlsplit(url), headers or {}
        self.address = place.hostname, place.port
        if tls is None:
            self._connection = http.client.HTTPConnection(*self.address, timeout=120)
        else:
            self._connection = http.client.HTTPSConnection(*self.address, timeout=120, context=tls)

    def get(self, path, headers=None):
        return self.request("GET", path, None, headers)

    def post(self, events, key=None, headers=None):
        own = {"Content-Type": "application/json"} | ({} if key is None else {"Idempotency-Key": key})
        body = json.dumps(events).encode() if isinstance(events, list | dict) else events
        return self.request("POST", "/v1/events", body, own | (headers or {}))

    def request(self, method, path, body, headers):
        self._connection.request(method, path, body, self._headers | (headers or {}))
        response = self._connection.getresponse()
        return Reply(response.status, response.read().decode())

    def flows(self):
        flows, following = [], "/v1/flows"
        while following:
            page = self.get(following).json
            flows, following = flows + page["flows"], page["next"]
        return {flow["flow"]: flow for flow in flows}

    def metrics(self):
        samples = (line.rpartition(" ") for line in self.get("/metrics").text.splitlines() if line[:1] != "#")
        return {name: float(value) for name, _, value in samples}

    def close(self):
        self._connection.close()
