"""Made-up flow records of one morning, as `nfdump -o csv` prints them, a file an hour: python collect.py FOLDER

The site at each of Claranet's 15 nodes has the addresses 10.N.0.0/16, as prefixes.csv says.
"""

import gzip
import random
import sys
from datetime import datetime, timedelta
from pathlib import Path

HEADER = "firstSeen,duration,proto,srcAddr,srcPort,dstAddr,dstPort,packets,bytes,flows"
SITES = 15
RECORDS_AN_HOUR = 10_000

draw = random.Random(1)
pairs = [(src, dst) for src in range(SITES) for dst in range(SITES) if src != dst]
weights = [0.02 + draw.random() ** 4 for _ in pairs]
folder = Path(sys.argv[1])
folder.mkdir(exist_ok=True)
for hour in 9, 10:
    lines = [HEADER]
    for src, dst in draw.choices(pairs, weights, k=RECORDS_AN_HOUR):
        start = datetime(2025, 4, 3, hour) + timedelta(seconds=3600 * draw.random())
        seconds = min(2 / (1 - draw.random()) ** 0.8 - 1.99, 600)
        size = round(seconds * 250_000 * (0.2 + draw.random()))
        ends = f"10.{src}.0.{draw.randint(1, 250)},{draw.randint(32768, 60999)},10.{dst}.0.{draw.randint(1, 9)},443"
        lines.append(f"{start.isoformat(' ', 'milliseconds')},{seconds:.3f},6,{ends},{size // 1400 + 1},{size},1")
    (folder / f"flows-20250403-{hour:02}00.csv.gz").write_bytes(gzip.compress("\n".join([*lines, ""]).encode()))
