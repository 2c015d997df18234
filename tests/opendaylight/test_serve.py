"""The back end as a user of `f2arm serve` meets it."""

import json
import sys

import pytest

from tests.opendaylight.standin import PASSWORD, USER

FILE = """backend = "opendaylight"
next_table = 1
tc_filters = false
overhead = 0
[opendaylight]
url = "{url}"
credentials_file = "login"
[nodes.a]
bridge = "br-a"
ports = {{ b = "ab" }}
"""


@pytest.fixture
def serve(f2arm, bed, tmp_path, monkeypatch):
    (tmp_path / "net.csv").write_text("src,dst,capacity\na,b,12\n")
    joins = (
        {"event": "join", "flow": f"f{n}", "src": "a", "dst": "b", "demand": demand, "match": match}
        for n, demand in enumerate([6, 3, 3], 1)
        for match in [{"protocol": "udp", "dst_port": n}]
    )
    (tmp_path / "events").write_text("".join(json.dumps(join) + "\n" for join in joins))

    def run(*flags, old="", new=""):
        (tmp_path / "switches.toml").write_text(FILE.replace(old, new).format(url=bed.url))
        with open(tmp_path / "events") as events:
            monkeypatch.setattr(sys, "stdin", events)
            return f2arm("serve", "--topology", "net.csv", "--switches", "switches.toml", *flags)

    return run


def test_serve_programs_and_clears_the_switches_and_keeps_the_password_to_itself(serve, bed, tmp_path):
    done = serve("--state", "state", "--enforce", "edge")
    assert done.returncode == 0 and bed.enforced() == {("ab", "f1"): (6, 1, 43)}
    assert done.stderr.count("the fair queue needs tc") == 1 and "measure events" in done.stderr
    kept = b"".join(file.read_bytes() for file in (tmp_path / "state").iterdir())
    assert PASSWORD.encode() not in kept + (done.stdout + done.stderr).encode()
    assert serve("--clear-switches").returncode == 0
    bed.assert_blank()


def test_a_dry_run_prints_its_calls_and_needs_no_login(serve, bed):
    bed.login.unlink()
    done = serve("--dry-run")
    calls = [line for line in done.stderr.splitlines() if line.startswith("curl --netrc")]
    order = [name for call in calls for name in ("queues=", "qos-entries=", "point=", "flow=") if name in call]
    assert order == ["queues=", "qos-entries=", "point=", "queues=", "qos-entries=", "flow="]
    assert done.returncode == 0 and bed.controller.requests == 0


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("next_table = 1", "", "needs next_table"),
        ('backend = "opendaylight"', "", 'need backend = "opendaylight"'),
        ('[opendaylight]\nurl = "{url}"\ncredentials_file = "login"', "", "needs a table [opendaylight]"),
        ('url = "{url}"', "", "line 5: the url is not a RESTCONF root"),
        ("{url}", f"http://{USER}:hunter2@127.0.0.1", "line 6: the url holds a login"),
        ('credentials_file = "login"', 'password = "hunter2"', "line 7: unknown key 'password'"),
        ('credentials_file = "login"', "", "needs a login"),
        ('"login"', '"net.csv"', "not a credentials file"),
        ('"login"', '"login"\ntimeout = 0', "line 8: timeout is 0"),
        ('"login"', '"login"\nca_file = "net.csv"', "cannot read certificates"),
        ("tc_filters = false", "tc_filters = true", 'need backend = "ovs"'),
        ('"br-a"', '"br-a"\novsdb_node = "a\']"', "Give a node-id"),
    ],
)
def test_a_bad_file_is_refused_without_quoting_a_password(serve, bed, monkeypatch, old, new, said):
    monkeypatch.delenv("F2ARM_ODL_USER", raising=False)
    done = serve(old=old, new=new)
    assert done.returncode == 2 and said in " ".join(done.stderr.split()) and "hunter2" not in done.stderr
    assert bed.controller.requests == 0
