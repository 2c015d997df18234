"""A lasting connection to a daemon, at a unix:, tcp: or ssl: address."""

import os
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager

from online.model import InputError
from online.switch.backend import ConnectionLostError, SwitchError
from online.switch.layout import Layout

TIMEOUT = 10
"""Seconds that a daemon may stay silent."""
_RUNDIRS = "/var/run/openvswitch", "/usr/local/var/run/openvswitch"


def local_address(layout: Layout, name: str) -> str:
    """Of a socket of this machine's Open vSwitch."""
    rundir = layout.rundir or os.environ.get("OVS_RUNDIR") or next(filter(os.path.isdir, _RUNDIRS), _RUNDIRS[0])
    return f"unix:{rundir}/{name}"


class Connection:
    """It opens with the first `send` after it was made or closed. `port` serves for an address that has none."""

    def __init__(self, address: str, port: int, layout: Layout) -> None:
        self.address, self._port = address, port
        self._tls = _tls(layout) if address.startswith("ssl:") else None
        self._socket: socket.socket | None = None
        self._has_answered = False

    @property
    def is_open(self) -> bool:
        return self._socket is not None

    def send(self, data: bytes) -> None:
        with self._explaining():
            self._socket = self._socket or self._open()
            self._socket.sendall(data)

    def receive(self) -> bytes:
        assert self._socket is not None
        with self._explaining():
            if not (data := self._socket.recv(1 << 20)):
                raise ConnectionResetError("it closed the connection")
        self._has_answered = True
        return data

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
        self._socket, self._has_answered = None, False

    def _open(self) -> socket.socket:
        kind, _, place = self.address.partition(":")
        if kind == "unix":
            self._socket = socket.socket(socket.AF_UNIX)
            self._socket.settimeout(TIMEOUT)
            folder = os.open(os.path.dirname(place) or ".", os.O_RDONLY) if len(os.fsencode(place)) > 100 else None
            try:  # a socket's path has at most 107 bytes
                self._socket.connect(place if folder is None else f"/proc/self/fd/{folder}/{os.path.basename(place)}")
            finally:
                if folder is not None:
                    os.close(folder)
            return self._socket
        host, _, port = (place, "", "") if place.endswith("]") or ":" not in place else place.rpartition(":")
        self._socket = socket.create_connection((host.strip("[]"), int(port or self._port)), TIMEOUT)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._socket if self._tls is None else self._tls.wrap_socket(self._socket)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except TimeoutError:
            raise SwitchError(f"{self.address} gave no answer in {TIMEOUT} s") from None
        except OSError as error:
            reason = getattr(error, "reason", None) or error.strerror or error
            kind = ConnectionLostError if self._has_answered else SwitchError
            raise kind(f"{self.address} cannot be reached ({reason})") from None


def _tls(layout: Layout) -> ssl.SSLContext:
    """As among Open vSwitch's own tools, the authority vouches for a switch, whose certificate names no address."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    try:
        context.load_verify_locations(layout.ca_cert)
        context.load_cert_chain(str(layout.certificate), layout.private_key, password="")
    except OSError as error:
        files = f"{layout.private_key}, {layout.certificate} and {layout.ca_cert}"
        remedy = "Give private_key, certificate and ca_cert as PEM files, the key with no passphrase."
        raise InputError(f"cannot use {files} for ssl: addresses ({error.strerror}). {remedy}") from None
    return context
