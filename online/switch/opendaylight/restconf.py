"""RESTCONF calls, each bounded in time. The login goes to the controller's own address and nowhere else."""

import json
import os
import ssl
from base64 import b64encode
from collections.abc import Callable, Collection
from time import monotonic, sleep
from typing import Any

import httpx

from online.model import InputError, Origin
from online.switch.backend import SwitchError
from online.switch.opendaylight.controller import Controller
from online.switch.opendaylight.stores import MEDIA_TYPE, AccessError, Json, Store

_PAUSES = 0.1, 0.2, 0.4
"""Seconds before each further try of a call."""
_TRANSIENT = {429, 500, 502, 503, 504}
_FIRST_POLL, _SLOWEST_POLL = 0.001, 0.25


class Restconf:
    """A controller's `Stores`."""

    def __init__(self, controller: Controller, tls: ssl.SSLContext) -> None:
        self._controller, self._tls = controller, tls
        self._client: httpx.Client | None = None
        self._log_in()

    def get(self, path: str, store: Store) -> Json | None:
        entries = self._call("GET", f"{path}?content={store}")
        return dict(entries[0]) if entries else None

    def put(self, path: str, body: Json) -> None:
        self._call("PUT", path, body)

    def delete(self, path: str) -> None:
        self._call("DELETE", path)

    def invoke(self, operation: str, arguments: Json) -> Json:
        return dict(self._call("POST", f"operations/{operation}", {"input": arguments}) or {})

    def wait(self, unshown: Callable[[], Collection[str]]) -> Collection[str]:
        deadline, pause = monotonic() + self._controller.timeout, _FIRST_POLL
        while (left := unshown()) and monotonic() < deadline:
            sleep(pause)
            pause = min(2 * pause, _SLOWEST_POLL)
        return left

    def close(self) -> None:
        if self._client is not None:
            self._client.close()
        self._client = None

    def _log_in(self) -> None:
        user, self._password = self._controller.credentials()
        self._token = b64encode(os.fsencode(f"{user}:{self._password}")).decode()

    def _call(self, method: str, path: str, body: Json | None = None) -> Any:
        """The one member of the answer, if it has any."""
        for pause in *_PAUSES, None:
            try:
                status, content = self._exchange(method, path, body)
            except httpx.TimeoutException:
                raise SwitchError(f"the controller gave no answer in {self._controller.timeout:g} s") from None
            except httpx.RequestError as error:
                _check_certificate(error)
                problem = f"the controller cannot be reached ({self._redact(str(error))})"
                again = method != "PUT" or isinstance(error, httpx.ConnectError)  # a second write could add a row
            else:
                if status < 300:
                    return _member(content)
                self._check_access(status)
                tag, message = _fault(content)
                if tag == "data-missing" and method in ("GET", "DELETE"):
                    return None
                problem = f"the controller answered {status} to a {method} ({self._redact(message)})"
                again = status in _TRANSIENT
            if not again or pause is None:
                break
            sleep(pause)
        raise SwitchError(problem)

    def _exchange(self, method: str, path: str, body: Json | None) -> tuple[int, bytes]:
        controller, chunks = self._controller, []
        self._client = self._client or httpx.Client(
            verify=self._tls,
            timeout=controller.timeout,
            follow_redirects=False,
            trust_env=False,  # a proxy would see the login
        )
        headers = {"Accept": MEDIA_TYPE, "Content-Type": MEDIA_TYPE, "Authorization": f"Basic {self._token}"}
        deadline = monotonic() + controller.timeout
        with self._client.stream(method, f"{controller.root}/{path}", json=body, headers=headers) as response:
            for chunk in response.iter_bytes():
                if monotonic() > deadline:
                    raise httpx.ReadTimeout("the answer trickles")
                chunks.append(chunk)
        return response.status_code, b"".join(chunks)

    def _check_access(self, status: int) -> None:
        if status in (401, 403):
            try:
                self._log_in()  # so that the next call has a password that was changed in its file meanwhile
            except InputError as error:
                raise AccessError(str(error).rstrip(".")) from None
            raise AccessError(f"the controller refused the login ({status}). Check the user, password and rights")
        if status < 400:
            raise AccessError(f"the controller redirects ({status}), and the login is not sent on. Give its final url")

    def _redact(self, text: str) -> str:
        """Some servers quote the request in their errors."""
        text = text.replace(self._token, "***").replace(self._password, "***")
        return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())[:300].rstrip(".")


def trust(controller: Controller) -> ssl.SSLContext:
    """The authorities in `ca_file`, or else the system's."""
    try:
        return ssl.create_default_context(cafile=controller.ca_file)
    except OSError as error:
        reason = "it holds none" if isinstance(error, ssl.SSLError) else error.strerror
        problem = f"cannot read certificates from this ca_file ({reason}). Give a PEM file."
        raise InputError(problem, Origin(str(controller.ca_file))) from None


def _check_certificate(error: BaseException | None) -> None:
    while error is not None:
        if isinstance(error, ssl.SSLCertVerificationError):
            problem = f"the controller's certificate is not trusted ({error.verify_message.rstrip('.')})"
            raise AccessError(f"{problem}. Check the url's host name, and name the issuer in ca_file") from None
        error = error.__cause__ or error.__context__


def _member(content: bytes) -> Any:
    try:
        return next(iter(json.loads(content or b"{}").values()), None)
    except (ValueError, AttributeError, RecursionError):
        raise AccessError("the controller's answer is not RESTCONF's JSON. Check the url") from None


def _fault(content: bytes) -> tuple[str, str]:
    """The tag and the text of an error. The status alone does not tell missing data from a conflict."""
    try:
        error = _member(content)["error"][0]
        return error["error-tag"], str(error.get("error-message", error["error-tag"]))
    except (AccessError, LookupError, TypeError):
        return "", "with no RESTCONF error; check the url, and that it has started"
