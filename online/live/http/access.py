"""Where the service listens, and who may talk to it. All of it is checked before anything starts."""

import ipaddress
import re
import socket
import ssl
from pathlib import Path

from online.files import marked_encoding
from online.model import InputError, Origin
from online.model.errors import shown
from online.settings.service import Serving

_LONGEST_TOKEN = 1000


class Access:
    def __init__(self, settings: Serving) -> None:
        self.settings = settings
        self.host, self._port = _host_and_port(str(settings.listen))
        self.token = None if settings.token_file is None else _read_token(Path(settings.token_file))
        try:
            found = socket.getaddrinfo(self.host, self._port, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError):
            raise InputError(f"--listen: the host {shown(self.host)} is not known. Give an address of ours.") from None
        self._where = min(found, key=lambda entry: entry[0])  # localhost is 127.0.0.1 to every client, and ::1 to some
        self.loopback = is_loopback(str(self._where[4][0]))
        if self.token is None and not self.loopback:
            raise InputError(
                f"--listen {settings.listen} lets other machines send events. "
                "Pass --token-file FILE too, or listen on a loopback address such as 127.0.0.1."
            )
        if settings.tls_cert is not None:
            _check_certificate(settings.tls_cert, settings.tls_key)

    def listen(self) -> socket.socket:
        family, kind, protocol, _, address = self._where
        listener = socket.socket(family, kind, protocol)  # asyncio turns Nagle's delay off only if it sees the protocol
        try:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(address)
            listener.listen()
        except OSError as error:
            listener.close()
            raise InputError(f"cannot listen on {self.settings.listen}: {error.strerror}. Choose another.") from None
        return listener

    def url(self, listener: socket.socket) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'https' if self.settings.tls_cert else 'http'}://{host}:{listener.getsockname()[1]}"


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False


def _host_and_port(text: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:\[(.+)\]|([^:]+)):([0-9]{1,5})", text.strip())
    if found is None or int(found[3]) > 65535:
        raise InputError(f"--listen is {shown(text)}. Give HOST:PORT, such as 127.0.0.1:8080 or [::1]:8080.")
    return (found[1] or found[2]).lower(), int(found[3])


def _read_token(path: Path) -> bytes:
    """No error quotes the file."""
    try:
        with open(path, "rb") as file:
            data = file.read(8 * _LONGEST_TOKEN)
    except OSError as error:
        raise InputError(
            f"the token cannot be read ({error.strerror}). Check --token-file.", Origin(str(path))
        ) from None
    token = data.decode(marked_encoding(data) or "utf-8", "replace").strip()
    if not re.fullmatch(f"[!-~]{{1,{_LONGEST_TOKEN}}}", token):
        raise InputError(
            f"this is no token. Write one word of 1 to {_LONGEST_TOKEN:,} ASCII characters, "
            "such as `openssl rand -hex 32` prints.",
            Origin(str(path)),
        )
    return token.encode()


def _check_certificate(certificate: str, key: str | None) -> None:
    try:
        ssl.create_default_context(ssl.Purpose.CLIENT_AUTH).load_cert_chain(certificate, key, lambda: b"")
    except OSError as error:
        reason = "they are not a certificate and its key" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(
            f"TLS cannot use {certificate}{'' if key is None else f' and {key}'}: {reason}. "
            "Give --tls-cert a certificate and --tls-key its key, in PEM and with no passphrase."
        ) from None
