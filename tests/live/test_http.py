"""The routes, their guards and their limits. Each test talks to a service of its own on loopback."""

import json
import signal
import socket
import ssl
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from shutil import which

import pytest

from benchmarks.serving import LISTEN, Client
from online.live import store
from online.live.http import routes, schema

STATE = "--state", "state"
LEAVE = [{"event": "leave", "flow": "f1"}]


def join(flow, demand=1):
    return {"event": "join", "flow": flow, "src": "a", "dst": "b", "demand": demand}


def rates(reply):
    return [(change["flow"], change["rate"]) for change in reply.json["changes"]]


def head(length, request="POST /v1/events"):
    lines = f"{request} HTTP/1.1", "Host: localhost", "Content-Type: application/json", f"Content-Length: {length}"
    return "\r\n".join([*lines, "", ""]).encode()


def whole(events):
    return head(len(body := json.dumps(events).encode())) + body


@pytest.fixture
def connect():
    """A bare connection to a client's service, which has sent these bytes."""
    with ExitStack() as stack:

        def open_one(client, data=b""):
            connection = stack.enter_context(socket.create_connection(client.address, timeout=120))
            connection.sendall(data)
            return connection

        yield open_one


def test_a_list_is_one_instant_and_is_stored_when_it_is_answered(service, saved, fig1):
    running = service(*LISTEN, *STATE)
    running.process.stdin.close()
    client = running.client()
    assert client.post([*fig1, *LEAVE]).json == {"accepted": 4, "resent": 0, "changes": []}
    reply = client.post(fig1[:1])
    assert (reply.status, rates(reply)) == (200, [("f1", 6.0)])
    assert running.change() == reply.json["changes"][0]
    running.end(signal.SIGKILL)
    assert (saved()["flows"], saved()["rules"]) == (3, {"f1": 6.0})


def test_lines_and_posts_feed_one_manager(service, fig1):
    running = service(*LISTEN)
    client = running.client()
    running.send(*fig1)
    assert running.change()["flow"] == "f1"
    assert rates(client.post(LEAVE)) == [("f1", None)]
    assert running.end(signal.SIGTERM) == 0
    assert running.process.records("stopped")[0]["accepted"] == 4
    assert running.process.records("no_state")


def test_a_refused_list_names_its_event_and_leaves_nothing_behind(service, fig1):
    client = service(*LISTEN).client()
    for event, said in [
        (7, "not a JSON object"),
        ({}, "missing"),
        (fig1[0], "active already"),
        (join("x") | {"dst": "nowhere"}, "'nowhere' is not in the topology"),
        (join("x", -1), "-1"),
        (join("x", True), "demand"),
        (join("x") | {"event": "jion"}, "Did you mean 'join'"),
        (join("x") | {"match": {"dst_port": "many"}}, "dst_port"),
        (join("x") | {"seq": -1}, "whole number"),
        ({"event": "leave", "flow": "x"}, "not active"),
    ]:
        reply = client.post([fig1[0] | {"seq": 9}, {"event": "down", "src": "b", "dst": "c"}, event, fig1[1]])
        assert (reply.status, reply.json["index"]) == (422, 2) and said in reply.json["reason"]
    for body, said in (b"", "not JSON"), (b"[{", "not JSON"), (b'["\xff"]', "UTF-8"), (fig1[0], "not a JSON list"):
        reply = client.post(body)
        assert (reply.status, reply.json["index"]) == (422, None) and said in reply.json["reason"]
    assert client.post(b"[" * 100_000).status == 422
    assert (client.flows(), client.metrics()["f2arm_down_links"]) == ({}, 0)
    assert client.post([fig1[0] | {"seq": 1}]).json["accepted"] == 1


def test_under_the_trace_clock_a_list_has_one_time_that_does_not_go_back(service, fig1):
    client = service(*LISTEN, "--clock", "trace").client()
    reply = client.post([event | {"time": time} for event, time in zip(fig1, [5, 5, 6], strict=True)])
    assert (reply.status, reply.json["index"]) == (422, 2) and "one instant" in reply.json["reason"]
    assert client.post([event | {"time": 5} for event in fig1]).json["changes"][0]["time"] == 5
    assert "time order" in client.post([LEAVE[0] | {"time": 4}]).json["reason"]


def test_events_that_were_accepted_before_are_passed_over_by_their_seq(service, fig1):
    client, events = service(*LISTEN).client(), [event | {"seq": seq} for seq, event in enumerate(fig1)]
    client.post(events[:2])
    reply = client.post(events)
    assert (reply.json["accepted"], reply.json["resent"], rates(reply)) == (1, 2, [("f1", 6.0)])


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_key_applies_once_across_a_restart(service, fig1, ending):
    running = service(*LISTEN, *STATE)
    client = running.client()
    first = client.post(fig1, "one")
    assert rates(first) == [("f1", 6.0)] and client.post(fig1, "one") == first
    client.post(LEAVE)
    running.end(ending)
    client = service(*LISTEN, *STATE).client()
    assert client.post(fig1, "one") == first
    assert list(client.flows()) == ["f2", "f3"]
    other = client.post(fig1[:1], "one")
    assert other.status == 422 and "another body" in other.json["reason"]


def test_a_refused_request_does_not_use_up_its_key(service, fig1):
    client = service(*LISTEN).client()
    assert client.post(LEAVE, "key").status == 422
    client.post(fig1)
    assert rates(client.post(LEAVE, "key")) == [("f1", None)]
    assert client.post([], "k" * (schema.MAX_KEY + 1)).status == 422


def test_requests_that_wait_together_share_a_commit_and_too_many_get_429(service, connect, monkeypatch):
    monkeypatch.setattr(routes, "MAX_WAITING", 8)
    running = service(*LISTEN, *STATE)
    client = running.client()
    connections = [connect(client, head(0, "GET /healthz")) for _ in range(12)]
    for connection in connections:
        while not connection.recv(4096).endswith(b"}"):
            pass
    commits = client.metrics()["f2arm_commit_seconds_count"]
    with running.paused():
        for number, connection in enumerate(connections):
            connection.sendall(whole([join(f"f{number}")]))
    statuses = {f"f{number}": int(connection.recv(4096).split()[1]) for number, connection in enumerate(connections)}
    assert sorted(statuses.values()) == [200] * 8 + [429] * 4
    assert client.flows().keys() == {flow for flow, status in statuses.items() if status == 200}
    assert client.metrics()["f2arm_commit_seconds_count"] == commits + 1


def test_many_senders_lose_nothing_and_one_key_from_all_applies_once(service):
    running = service(*LISTEN, *STATE)

    def send(number, client):
        return [client.post([join("shared")], "key"), *(client.post([join(f"{number}-{n}")]) for n in range(15))]

    with ThreadPoolExecutor(6) as threads:
        replies = list(threads.map(send, range(6), [running.client() for _ in range(6)]))
    assert {reply.status for own in replies for reply in own} == {200}
    assert len(running.client().flows()) == 6 * 15 + 1


def test_a_long_body_or_list_gets_413(service, connect):
    running = service(*LISTEN)
    client = running.client()
    assert connect(client, head(schema.MAX_BODY + 1)).recv(4096).startswith(b"HTTP/1.1 413")
    chunks = iter([b"[", b" " * schema.MAX_BODY, b"]"])
    assert running.client().post(chunks).status == 413
    assert client.post(b"[" + b" " * (schema.MAX_BODY - 2) + b"]").status == 200
    reply = client.post([join(f"f{number}") for number in range(schema.MAX_EVENTS + 1)])
    assert reply.status == 413 and "10,000" in reply.json["reason"]
    assert client.flows() == {}


def test_slow_and_vanished_clients_delay_neither_others_nor_the_end(service, connect, fig1):
    running = service(*LISTEN)
    client = running.client()
    client.post([join(f"{number:x>900}", 0) for number in range(1000)])
    connect(client, b"POST /v1/ev")
    connect(client, whole([join("half")])[:-5])
    connect(client, head(0, "GET /v1/flows") * 20)  # and reads none of those megabytes
    connect(client, whole([join("cut off")])[:-5]).close()
    connect(client, whole([join("gone", 0)])).close()
    assert ("f1", 6.0) in rates(client.post(fig1))
    running.until(lambda: "gone" in client.flows())
    assert not client.flows().keys() & {"half", "cut off"}
    assert running.end(signal.SIGTERM) == 0
    assert "Traceback" not in running.log.read_text()


def test_a_request_that_never_ends_is_hung_up_on(service, connect, monkeypatch):
    monkeypatch.setattr(schema, "MAX_SECONDS", 1)
    client = service(*LISTEN).client()
    for connection in [connect(client, data) for data in (b"", b"POST /v1", head(100))]:
        assert connection.recv(1) == b""


def test_flows_come_in_pages_and_their_ids_stay_text(service, fig1):
    client, odd = service(*LISTEN).client(), ["007", "1e3", "a&b=c#%20+", '<b>"é"</b>', "true"]
    client.post([*fig1, *(join(flow, 0) for flow in odd)])
    pages, following = [], "/v1/flows?limit=3"
    while following:
        page = client.get(following).json
        pages.append([flow["flow"] for flow in page["flows"]])
        following = page["next"]
    assert pages == [["007", "1e3", odd[3]], [odd[2], "f1", "f2"], ["f3", "true"]]
    rest = {"limited": False, "path": ["a", "b"]}
    assert client.flows()["f1"] == {"flow": "f1", "demand": 6, "grant": 6, "rate": 6, "controlled": True} | rest
    assert [client.get(f"/v1/flows?limit={limit}").status for limit in (0, "x", 10_001)] == [422] * 3
    assert client.get("/v1/flow").status == 404 and client.get("/v1/events").status == 405


def test_a_follower_waits_for_changes_and_resumes_across_a_restart(service, fig1):
    running = service(*LISTEN, *STATE)
    client, follower = running.client(), running.client()
    with ThreadPoolExecutor(1) as threads:
        waiting = threads.submit(follower.get, client.get("/v1/flows").json["follow"] + "&wait=25")
        time.sleep(0.1)
        assert not waiting.done()
        client.post(fig1)
    assert rates(waiting.result()) == [("f1", 6.0)]
    client.post(LEAVE)
    running.end(signal.SIGKILL)
    client = service(*LISTEN, *STATE).client()
    client.post(fig1[:1])
    assert rates(client.get(waiting.result().json["next"])) == [("f1", None), ("f1", 6.0)]
    first = client.get("/v1/changes?limit=2")
    assert (rates(first), rates(client.get(first.json["next"]))) == ([("f1", 6.0), ("f1", None)], [("f1", 6.0)])
    assert client.get("/v1/changes?after=7").status == 422
    assert service(*LISTEN, log="other.log").client().get(first.json["next"]).status == 410


def test_old_changes_and_keys_are_forgotten_and_a_late_follower_is_told(service, monkeypatch, fig1):
    for name in "KEPT_CHANGES", "KEPT_ANSWERS", "_ROW":
        monkeypatch.setattr(store, name, 5)
    running = service(*LISTEN, *STATE)
    client = running.client()
    start = client.get("/v1/changes").json["next"]
    client.post(fig1, "first")

    def churn():
        key = str(time.monotonic())
        assert client.post(LEAVE, f"{key}-").status == client.post(fig1[:1], f"{key}+").status == 200
        return client.get(start).status == 410 and client.post(fig1, "first").status == 422

    running.until(churn)
    assert len(client.get("/v1/changes").json["changes"]) >= 5


def test_with_a_token_only_health_is_open(service, tmp_path, fig1):
    (tmp_path / "token").write_text("s3cret-word\r\n", encoding="utf-8-sig")
    running = service(*LISTEN, "--token-file", "token")
    for header in None, "Bearer s3cret", "Bearer s3cret-word2", "Basic s3cret-word", "s3cret-word", "Bearer é":
        client = running.client(headers=header and {"Authorization": header})
        paths = "/v1/flows", "/v1/changes", "/metrics", "/openapi.json", "/nowhere", "/healthz"
        assert [client.post(fig1).status, *(client.get(path).status for path in paths)] == [401] * 6 + [200]
    client = running.client(headers={"Authorization": "bearer s3cret-word"})
    assert rates(client.post(fig1)) == [("f1", 6.0)]
    assert client.get("/openapi.json").json["components"]["securitySchemes"]["token"]["scheme"] == "bearer"
    running.end(signal.SIGTERM)
    assert "s3cret" not in running.log.read_text()


def test_what_a_web_page_could_send_is_refused(service, fig1):
    client = service(*LISTEN).client()
    for host in "pages.example", "localhost.pages.example:80", "127.0.0.1.pages.example", "":
        assert client.post(fig1, headers={"Host": host}).status == client.get("/v1/flows", {"Host": host}).status == 403
    for kind in "text/plain", "application/x-www-form-urlencoded", "text/plain; application/json", "":
        assert client.post(fig1, headers={"Content-Type": kind}).status == 415
    asking = {"Origin": "http://pages.example", "Access-Control-Request-Method": "POST"}
    assert client.request("OPTIONS", "/v1/events", None, asking).status == 405
    assert client.flows() == {}
    for host in "localhost", "LOCALHOST:8080", "[::1]:8080":
        assert client.post([], headers={"Host": host, "Content-Type": "Application/JSON; charset=utf-8"}).status == 200


@pytest.mark.skipif(not which("openssl"), reason="openssl is not installed")
def test_tls(service, tmp_path, fig1):
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem"
    names = "-subj /CN=f2arm -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(f"{make} {names}".split(), cwd=tmp_path, check=True, capture_output=True)
    running = service(*LISTEN, "--tls-cert", "cert.pem", "--tls-key", "key.pem")
    with pytest.raises(OSError):
        running.client().post(fig1)
    assert running.process.url().startswith("https://")
    with closing(Client(running.process.url(), tls=ssl.create_default_context(cafile=tmp_path / "cert.pem"))) as client:
        assert rates(client.post(fig1)) == [("f1", 6.0)]
        assert running.end(signal.SIGTERM) == 0


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--listen 0.0.0.0:0", "--token-file"),
        ("--listen [::]:0", "--token-file"),
        ("--listen 8080", "HOST:PORT"),
        ("--listen 127.0.0.1:65536", "HOST:PORT"),
        ("--listen 127.0.0.1:0 --token-file none", "cannot be read"),
        ("--listen 127.0.0.1:0 --token-file empty", "no token"),
        ("--listen 127.0.0.1:0 --token-file net.csv", "no token"),
        ("--listen 127.0.0.1:0 --tls-cert net.csv", "not a certificate"),
        ("--token-file empty", "--listen"),
        ("--idle-timeout -1", "-1"),
    ],
)
def test_bad_usage_is_refused_before_anything_listens(serve, tmp_path, monkeypatch, flags, said):
    monkeypatch.setattr("online.live.http.access.Access.listen", lambda _: pytest.fail("it listened"))
    (tmp_path / "empty").write_text("\n")
    done = serve([], *flags.split(), *STATE)
    assert done.returncode == 2 and said in done.stderr
    assert not (tmp_path / "state").exists()


def test_a_port_in_use_is_refused(serve):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = serve([], "--listen", f"127.0.0.1:{taken.getsockname()[1]}")
    assert done.returncode == 2 and "in use" in json.loads(done.stderr)["message"]


def test_without_the_extra_the_error_names_it(serve, monkeypatch):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    done = serve([], *LISTEN)
    assert done.returncode == 2 and "f2arm[service]" in done.stderr
