"""The manual's script that reports from `ss -ti`, on real connections over loopback."""

import json
import re
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs" / "real-tcp.md"
SO_MAX_PACING_RATE = 47


def until_closed(step):
    def run():
        with suppress(OSError):
            while step():
                pass

    threading.Thread(target=run, daemon=True).start()


@pytest.fixture
def connect():
    """Open connections to a new port, each sending all that it can of so many Mbit/s. Return the address."""
    with ExitStack() as stack:

        def open_flow(*rates):
            server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            for rate in rates:
                sender = stack.enter_context(socket.socket())
                sender.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 1400)
                sender.connect(server.getsockname())
                receiver = stack.enter_context(server.accept()[0])
                stack.callback(sender.shutdown, socket.SHUT_RDWR)
                if rate:
                    sender.setsockopt(socket.SOL_SOCKET, SO_MAX_PACING_RATE, round(rate * 1e6 / 8))
                    until_closed(lambda sender=sender: sender.send(bytes(1 << 20)))
                    until_closed(lambda receiver=receiver: receiver.recv(1 << 20))
            return "{}:{}".format(*server.getsockname())

        yield open_flow


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("ss"), reason="the script needs Linux's ss")
def test_a_sender_that_is_held_back_is_reported_and_gets_a_rule_and_an_idle_one_is_not(connect, serve):
    script = re.search(r'title="report.py"\n(.*?)^```', PAGE.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)[1]
    command = [sys.executable, "-c", script, "1", f"slow={connect(1, 1)}", f"idle={connect(0)}"]
    printed = subprocess.check_output(command, text=True, timeout=60)
    [event] = map(json.loads, printed.splitlines())
    assert event["flow"] == "slow" and event["rate"] == pytest.approx(2, rel=0.4)
    joins = [{"event": "join", "flow": flow, "src": "a", "dst": "b", "demand": 5} for flow in ("slow", "idle")]
    assert serve([*joins, event], "--algorithm", "greedy").rates == [("slow", 5)]
