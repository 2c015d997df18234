"""A lasting tc process, which saves the milliseconds that it takes to start one."""

import os
import re
import socket
import subprocess
from collections.abc import Sequence

from online.switch.backend import SwitchError
from online.switch.commands import search_path
from online.switch.layout import Layout
from online.switch.ovs.connection import TIMEOUT

_AT_ONCE = 300
"""Lines between two answers. They must fit into the socket's buffer."""
_END = re.compile(rb'Object "end" is unknown[^\n]*\nCommand failed -:\d+\n\Z')
"""tc says nothing when it succeeds, so a line that it must refuse marks the end of each batch."""


class TcError(SwitchError):
    """The kernel refused a line. The others were carried out."""


def tc_command(layout: Layout) -> tuple[str, ...]:
    enter = ("nsenter", f"--net={os.path.join('/run/netns', layout.namespace)}") if layout.namespace else ()
    return (*enter, "tc")


def tc_class(queue: int) -> str:
    """The class that Open vSwitch gives a queue."""
    return f"1:{queue + 1:x}"


class Tc:
    """tc remembers the numbers of devices, so close it to see one that was made anew."""

    def __init__(self, layout: Layout) -> None:
        self._command = (*tc_command(layout), "-statistics", "-force", "-batch", "-")
        self._running: tuple[subprocess.Popen[bytes], socket.socket] | None = None

    def run(self, lines: Sequence[str]) -> str:
        """Return what they print."""
        printed = "".join(self._run(lines[start : start + _AT_ONCE]) for start in range(0, len(lines), _AT_ONCE))
        if (failure := printed.find("Command failed -:")) >= 0:
            reasons = [line for line in printed[:failure].splitlines() if not line.startswith("We have an error")]
            raise TcError("".join(reasons[-1:]).removeprefix("Error: ").rstrip("."))
        return printed

    def close(self) -> None:
        if self._running is not None:
            (process, line), self._running = self._running, None
            line.close()
            process.kill()
            process.wait()

    def _run(self, lines: Sequence[str]) -> str:
        printed = bytearray()
        try:
            _, line = self._running = self._running or self._start()
            line.sendall("\n".join([*lines, "end\n"]).encode())
            while not _END.search(printed[-200:]):
                if not (data := line.recv(1 << 20)):
                    raise ConnectionError(printed[-200:].decode(errors="replace").strip() or "it ended")
                printed += data
        except OSError as error:
            raise SwitchError(f"tc failed ({error.strerror or error})") from None
        return printed[: printed.rindex(b'Object "end"')].decode(errors="replace")

    def _start(self) -> tuple[subprocess.Popen[bytes], socket.socket]:
        """It has its own session, so that Ctrl-C does not cut a batch short. It ends when we do, with its input."""
        ours, its = socket.socketpair()
        ours.settimeout(TIMEOUT)
        with its:
            streams = dict.fromkeys(["stdin", "stdout", "stderr"], its.fileno())
            environment = {**os.environ, "PATH": search_path()}
            return subprocess.Popen(self._command, env=environment, start_new_session=True, **streams), ours  # type: ignore[call-overload]
