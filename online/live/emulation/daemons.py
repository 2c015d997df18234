"""A private Open vSwitch: its own database, sockets and namespace."""

import ctypes
import os
import socket
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from online.live.emulation.sandbox import EmulationError, Process, Sandbox
from online.switch.commands import TIMEOUT

_PIDFD_GETFD = 438
_SO_SNDBUFFORCE = 32
_SEND_BUFFER = 16 << 20


class Daemons:
    """`datapath` is "netdev" (userspace) or "system" (the kernel's)."""

    def __init__(self, box: Sandbox, datapath: str = "netdev") -> None:
        self.namespace, self.datapath = box.namespace(), datapath
        self._box = box
        self._socket = box.folder / "db.sock"
        self._running: dict[str, Process] = {}

    def start(self) -> None:
        """Start the daemons that are not running. The database is kept from one start to the next."""
        box, file = self._box, self._box.folder / "conf.db"
        if not file.exists():
            box.run(self.namespace, "ovsdb-tool", "create", str(file))
        if "ovsdb-server" not in self._running:
            self._socket.unlink(missing_ok=True)
            self._start("ovsdb-server", str(file), f"--remote=punix:{self._socket}")
            box.wait_for(self._socket.exists, self._running["ovsdb-server"], "ovsdb-server.log")
            version = box.run(self.namespace, "ovs-vswitchd", "--version").split("\n")[0].split()[-1]
            self.vsctl([["init"], ["set", "Open_vSwitch", ".", f'ovs_version="{version}"']], "--no-wait", "--retry")
        if "ovs-vswitchd" not in self._running:
            options = ["--disable-system"] if self.datapath == "netdev" else []
            self._start("ovs-vswitchd", f"unix:{self._socket}", *options)

    def stop(self, name: str) -> None:
        self._box.stop(self._running.pop(name))

    def check(self) -> None:
        """What was measured after a daemon died means nothing."""
        for name, process in self._running.items():
            if process.poll() is not None:
                raise EmulationError(f"{name} ended: {self._box.last_words(f'{name}.log')}")

    def busy_seconds(self) -> float:
        """How long the thread that forwards every packet has run or waited for a core; 0 if the kernel does not say."""
        try:
            running, waiting, _ = Path(f"/proc/{self._running['ovs-vswitchd'].pid}/schedstat").read_text().split()
        except OSError:
            return 0.0
        return (int(running) + int(waiting)) / 1e9

    def vsctl(self, operations: Iterable[Sequence[str]], *options: str) -> str:
        words = [word for operation in operations for word in ("--", *operation)]
        db = f"--db=unix:{self._socket}"
        return self._box.run(self.namespace, "ovs-vsctl", db, f"--timeout={TIMEOUT}", *options, *words)

    def ofctl(self, verb: str, bridge: str, *arguments: str, lines: Iterable[str] = ()) -> str:
        target = f"unix:{self._box.folder}/{bridge}.mgmt"
        return self._box.run(self.namespace, "ovs-ofctl", "-O", "OpenFlow13", verb, target, *arguments, lines=lines)

    def widen_send_buffer(self) -> bool:
        """Give every queue room of its own. Return whether that could be done (it takes Linux 5.6).

        The userspace datapath sends on all ports through one packet socket, and a packet counts against that socket's
        buffer for as long as it is queued. By default about 90 packets fill it, and then every port drops. The
        machine-wide default is not ours to change, so the buffer is set on the daemon's own socket.
        """
        pid, widened = self._running["ovs-vswitchd"].pid, False
        with suppress(OSError), open(os.pidfd_open(pid), "rb", buffering=0) as daemon:
            for link in Path(f"/proc/{pid}/fd").iterdir():
                if (
                    link.is_socket()
                    and (copy := ctypes.CDLL(None).syscall(_PIDFD_GETFD, daemon.fileno(), int(link.name), 0)) >= 0
                ):
                    with socket.socket(fileno=copy) as held:
                        if held.family == socket.AF_PACKET:
                            held.setsockopt(socket.SOL_SOCKET, _SO_SNDBUFFORCE, _SEND_BUFFER)
                            widened = True
        return widened

    def _start(self, name: str, *arguments: str) -> None:
        control = f"--unixctl={self._box.folder}/{name}.ctl"
        self._running[name] = self._box.start(
            self.namespace, name, *arguments, control, "-vsyslog:off", "-vconsole:warn", log=f"{name}.log"
        )
