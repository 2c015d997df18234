"""Replay on request, under whichever release of f2arm this Python has; see `common.Replayer`.

Each line of standard input holds the settings of a run, as JSON. The answer is a line with its summary, and a digest of
its logs under "digest".
"""

import hashlib
import json
import sys
import tempfile
from pathlib import Path

from online import run

for line in sys.stdin:
    with tempfile.TemporaryDirectory() as folder:
        summary = run(**json.loads(line), report=False, out=folder)
        logs = b"".join(Path(folder, name).read_bytes() for name in ("rules.csv", "timeline.csv", "events.jsonl"))
    print(json.dumps(summary | {"digest": hashlib.sha256(logs).hexdigest()}), flush=True)
