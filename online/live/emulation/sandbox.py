"""Private network namespaces, and processes in them that cannot outlive this one.

A namespace has no name and no link to the machine's own network. It lasts as long as the processes in it, and the
kernel kills each of those when this process dies. So even after kill -9 only the private folder is left.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic, sleep
from typing import Any

from online.model import InputError
from online.switch import SwitchError
from online.switch.commands import Command, execute, require, search_path

_PACKAGES = {
    **dict.fromkeys(["ovs-vswitchd", "ovsdb-server", "ovsdb-tool", "ovs-vsctl", "ovs-ofctl"], "openvswitch-switch"),
    **dict.fromkeys(["ip", "tc", "ss"], "iproute2"),
    **dict.fromkeys(["unshare", "nsenter", "setpriv"], "util-linux"),
    "ethtool": "ethtool",
    "iperf3": "iperf3",
}
_PATIENCE = 20.0
_ENDING = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}

Process = subprocess.Popen[bytes]


class EmulationError(RuntimeError):
    """The emulated network failed."""


def check_prerequisites() -> None:
    """Say what this machine lacks, if anything."""
    if not sys.platform.startswith("linux"):
        raise InputError("emulation needs Linux, for its network namespaces. Run it in a Linux virtual machine.")
    require(_PACKAGES)
    if os.geteuid() != 0:
        raise InputError("emulation needs root, to make network namespaces. Run it with sudo.")
    if not os.path.exists("/dev/net/tun"):
        raise InputError("emulation needs /dev/net/tun. Run `modprobe tun`, or give the container that device.")
    probe = ("link add name near type veth peer name far",)
    try:
        execute(Command(("unshare", "--net", "ip", "-batch", "-"), probe))
    except SwitchError as error:
        raise InputError(
            f"emulation needs network namespaces and veth ({error}). In a container, add --privileged."
        ) from None


class Sandbox:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._processes: list[Process] = []
        folders = dict.fromkeys(["OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR", "TMPDIR"], str(folder))
        self._environment = {**os.environ, **folders, "PATH": search_path()}

    def namespace(self) -> str:
        """A new namespace, as the path that stands for it."""
        holder = self._spawn(["unshare", "--net", "cat"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        assert holder.stdin and holder.stdout
        holder.stdin.write(b".")
        if holder.stdout.read(1) != b".":  # until `cat` answers, the path would be the machine's own namespace
            raise EmulationError("a network namespace could not be made")
        return f"/proc/{holder.pid}/ns/net"

    def run(self, namespace: str, *arguments: str, lines: Iterable[str] = ()) -> str:
        try:
            return execute(Command(("nsenter", f"--net={namespace}", *arguments), tuple(lines)))
        except SwitchError as error:
            raise EmulationError(str(error).replace("nsenter", arguments[0], 1)) from None

    def start(self, namespace: str, *arguments: str, log: str) -> Process:
        """A process whose output is added to the private folder's file `log`."""
        with open(self.folder / log, "ab") as file:
            command = ["nsenter", f"--net={namespace}", *arguments]
            return self._spawn(command, stdin=subprocess.DEVNULL, stdout=file, stderr=file)

    def last_words(self, log: str) -> str:
        lines = (self.folder / log).read_text(errors="replace").strip().splitlines()
        return lines[-1] if lines else "it said nothing"

    def wait_for(self, ready: Callable[[], object], process: Process, log: str) -> None:
        deadline = monotonic() + _PATIENCE
        while not ready():
            if process.poll() is not None or monotonic() > deadline:
                raise EmulationError(f"{log.partition('.')[0]} did not start: {self.last_words(log)}")
            sleep(0.01)

    def stop(self, process: Process) -> None:
        with process:
            process.kill()
        self._processes.remove(process)

    def stop_all(self) -> None:
        for process in self._processes[::-1]:
            self.stop(process)

    def _spawn(self, arguments: list[str], **streams: Any) -> Process:
        command = ["setpriv", "--pdeathsig", "KILL", *arguments]
        process = subprocess.Popen(command, env=self._environment, cwd=self.folder, start_new_session=True, **streams)
        self._processes.append(process)
        return process


@contextmanager
def sandbox() -> Iterator[Sandbox]:
    short = len(tempfile.gettempdir()) < 50 and "," not in tempfile.gettempdir()  # a socket's path has 107 bytes
    box = Sandbox(Path(tempfile.mkdtemp(prefix="f2arm-", dir=None if short else "/tmp")))
    try:
        yield box
    finally:
        before = signal.pthread_sigmask(signal.SIG_BLOCK, _ENDING)  # a second Ctrl-C waits for the cleaning
        try:
            box.stop_all()
            shutil.rmtree(box.folder, ignore_errors=True)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
