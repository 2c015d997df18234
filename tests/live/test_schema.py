"""Schemathesis against /openapi.json, seeded and bounded, on a service of the test's own."""

import asyncio
import subprocess
import sys
from pathlib import Path

from benchmarks.serving import LISTEN

# Most requests that fit the schema name a node or a flow that does not exist, and events are read as leniently as a
# trace's rows. So neither "what fits is accepted" nor "what does not fit is refused" is a promise of ours.
EXCLUDED = "positive_data_acceptance,negative_data_rejection"


def test_every_answer_is_one_that_the_schema_promises(service, tmp_path, monkeypatch, fig1):
    monkeypatch.setattr("online.live.http.routes.Routes._wait_for_news", lambda *_: asyncio.sleep(0))
    (tmp_path / "token").write_text("word")
    running = service(*LISTEN, "--token-file", "token", "--state", "state")
    client = running.client(headers={"Authorization": "Bearer word"})
    client.post([*fig1, {"event": "down", "src": "a", "dst": "b"}])
    client.post([{"event": "up", "src": "a", "dst": "b"}])
    flags = f"--checks all --exclude-checks {EXCLUDED} --seed 1 --max-examples 20 --generation-database none"
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{running.process.url()}/openapi.json"]
    command += ["--header", "Authorization: Bearer word", "--request-timeout", "120", *flags.split()]
    done = subprocess.run([*command, "--suppress-health-check", "all"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert running.client(headers={"Authorization": "Bearer word"}).metrics()['f2arm_posts_total{status="422"}'] > 20
