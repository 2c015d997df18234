"""Where the controller is, and how to log in: the [opendaylight] table of the switches file."""

import os
import re
from dataclasses import MISSING, replace
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import urlsplit

from online.files import marked_encoding
from online.model import InputError, Origin
from online.settings import Settings, setting
from online.settings.declaration import Form, require, within

USER_VARIABLE, PASSWORD_VARIABLE = "F2ARM_ODL_USER", "F2ARM_ODL_PASSWORD"
_URL = re.compile(r"https?://([\w.-]+|\[[0-9a-f:.]+\])(:\d{1,5})?(/[\w.~/-]*)?", re.ASCII | re.IGNORECASE)
_MAX_BYTES = 4096
_AS_GIVEN = Form(None, lambda value: value)
_SECONDS = replace(_AS_GIVEN, unit="s")
_FILE = require(lambda path: "\0" not in path, "{!r} is no path. Give a file's.")


def _check_url(_key: str, url: str, _form: Form) -> None:
    if "@" in url:
        raise InputError(f"the url holds a login. Take it out, and set {USER_VARIABLE} and {PASSWORD_VARIABLE}.")
    if not _is_url(url):
        raise InputError('the url is not a RESTCONF root. Give one such as "https://odl.example:8443/rests".')


class Controller(Settings):
    """This holds no secret, and no message here quotes a value that might."""

    url: str = setting(MISSING, _AS_GIVEN, "The RESTCONF root.", _check_url)
    credentials_file: str | None = setting(None, _AS_GIVEN, "Holds one line, USER:PASSWORD.", _FILE)
    ca_file: str | None = setting(None, _AS_GIVEN, "The authority that signed the controller's certificate.", _FILE)
    timeout: float = setting(10.0, _SECONDS, "For each call, and for a switch to show a change.", within(0.1, 600))

    @property
    def root(self) -> str:
        """The url, with OpenDaylight's usual path if it has none."""
        return self.url.rstrip("/") + ("" if urlsplit(self.url).path.strip("/") else "/rests")

    @property
    def exposes_password(self) -> bool:
        """Whether the login leaves this machine unencrypted."""
        parts = urlsplit(self.url)
        try:
            local = ip_address(parts.hostname or "").is_loopback
        except ValueError:
            local = parts.hostname == "localhost"
        return parts.scheme == "http" and not local

    def credentials(self) -> tuple[str, str]:
        """The user and the password, from the file if one is named, and else from the environment."""
        if self.credentials_file is not None:
            return _read_credentials(Path(self.credentials_file))
        if not (os.environ.get(USER_VARIABLE) and os.environ.get(PASSWORD_VARIABLE)):
            raise InputError(
                f"OpenDaylight needs a login. Set {USER_VARIABLE} and {PASSWORD_VARIABLE}, "
                "or name a credentials_file under [opendaylight]."
            )
        return os.environ[USER_VARIABLE], os.environ[PASSWORD_VARIABLE]


def _is_url(text: str) -> bool:
    try:
        return bool(_URL.fullmatch(text)) and urlsplit(text).port != 0
    except ValueError:
        return False


def _read_credentials(path: Path) -> tuple[str, str]:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
        lines = [line for line in re.split("[\r\n]", data.decode(marked_encoding(data) or "utf-8")) if line.strip()]
    except OSError as error:
        problem = f"cannot read this credentials file ({error.strerror}). Check the path."
        raise InputError(problem, Origin(str(path))) from None
    except UnicodeDecodeError:
        raise InputError("this credentials file is not UTF-8 text. Save it as UTF-8.", Origin(str(path))) from None
    user, _, password = "".join(lines).partition(":")
    if len(data) > _MAX_BYTES or len(lines) != 1 or not (user and password):
        raise InputError("this is not a credentials file. Write one line in it, USER:PASSWORD.", Origin(str(path)))
    return user, password
