"""Logins, TLS and time limits, against servers of the test's own on loopback."""

import ssl
import subprocess
import threading
from base64 import b64encode

import pytest

from online.model import InputError
from online.switch import SwitchError
from online.switch.opendaylight.controller import Controller
from online.switch.opendaylight.restconf import Restconf, trust
from tests.opendaylight.standin import PASSWORD, USER, serving
from tests.switch.rig import rule

TOKEN = b64encode(f"{USER}:{PASSWORD}".encode()).decode()
FOUND = 200, {"entry": [{"id": 1}]}


@pytest.fixture
def ask(monkeypatch):
    monkeypatch.setenv("F2ARM_ODL_USER", USER)
    monkeypatch.setenv("F2ARM_ODL_PASSWORD", PASSWORD)

    def get(url, **settings):
        controller = Controller(url, **settings)
        restconf = Restconf(controller, trust(controller))
        try:
            return restconf.get("data/entry", "config")
        finally:
            restconf.close()

    return get


def test_a_wrong_login_is_refused_at_the_start_and_a_corrected_file_is_read_while_running(bed):
    bed.controller.password = "another"
    with pytest.raises(InputError, match=r"refused the login \(401\)") as refusal:
        bed.driver().check()
    driver = bed.driver()
    driver.apply({"f": rule(5, 1)})
    assert not driver.in_step and not bed.controller.writes
    bed.login.write_text(f"\ufeff{USER}:another\r\n", encoding="utf-8")
    driver.reconcile()
    driver.reconcile()
    bed.assert_holds({"f": rule(5, 1)})
    assert PASSWORD not in f"{refusal.value}{bed.said}{driver.health()}{driver.layout}"


def test_the_login_is_sent_neither_through_a_redirect_nor_to_a_proxy(ask, monkeypatch):
    heard = []
    with serving(lambda *request: heard.append(request) or FOUND) as elsewhere:
        monkeypatch.setenv("http_proxy", elsewhere)
        monkeypatch.setenv("no_proxy", "")
        with serving(lambda *_: (307, None, ("Location", elsewhere))) as url, pytest.raises(SwitchError, match="307"):
            ask(url)
    assert not heard


def test_an_error_that_quotes_the_login_is_not_repeated(ask):
    error = {"error-tag": "malformed-message", "error-message": f"Basic {TOKEN} is\n{PASSWORD}"}
    with serving(lambda *_: (400, {"errors": {"error": [error]}})) as url, pytest.raises(SwitchError) as failure:
        ask(url)
    assert str(failure.value) == "the controller answered 400 to a GET (Basic *** is ***)"


def test_a_certificate_must_have_a_trusted_issuer_and_the_right_name(ask, tmp_path):
    pem, heard = tmp_path / "odl.pem", []
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=odl -addext"
    command = [*make.split(), "subjectAltName=IP:127.0.0.1", "-keyout", pem, "-out", pem]
    subprocess.run(command, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(pem)
    with serving(lambda *request: heard.append(request[2]["Authorization"]) or FOUND, tls) as url:
        with pytest.raises(SwitchError, match="not trusted"):
            ask(url)
        with pytest.raises(SwitchError, match="mismatch"):
            ask(url.replace("127.0.0.1", "localhost"), ca_file=str(pem))
        assert ask(url, ca_file=str(pem)) == {"id": 1}
    assert heard == [f"Basic {TOKEN}"]


def test_a_silent_controller_times_out(ask):
    over = threading.Event()
    with serving(lambda *_: over.wait(60) and FOUND) as url:
        with pytest.raises(SwitchError, match=r"no answer in 0\.1 s"):
            ask(url, timeout=0.1)
        over.set()


def test_retries_back_off_and_end(ask, monkeypatch):
    pauses, answers = [], [FOUND, *[(503, None)] * 6]
    monkeypatch.setattr("online.switch.opendaylight.restconf.sleep", pauses.append)
    with serving(lambda *_: answers.pop()) as url:
        with pytest.raises(SwitchError, match="503"):
            ask(url)
        assert ask(url) == {"id": 1}
    assert pauses == [0.1, 0.2, 0.4, 0.1, 0.2]


@pytest.mark.parametrize("status", [404, 409])
def test_missing_data_is_told_by_its_tag(ask, status):
    tags = ["in-use", "data-missing"]
    with serving(lambda *_: (status, {"errors": {"error": [{"error-tag": tags.pop()}]}})) as url:
        assert ask(url) is None
        with pytest.raises(SwitchError, match="in-use"):
            ask(url)


@pytest.mark.parametrize("body", [b"<html>", b"[]", {"topology": 7}, {"topology": [{"node": [{}]}]}])
def test_an_answer_of_another_shape_is_a_problem_and_no_crash(bed, body):
    bed.controller.answer = lambda *_: (200, body)
    driver = bed.driver()
    driver.apply({"f": rule(5, 1)})
    assert not driver.in_step and "the controller's answer" in bed.said[0]
