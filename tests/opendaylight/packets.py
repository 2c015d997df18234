"""Packets in the queues that were made through the stand-in: python -m tests.opendaylight.packets

Only the kernel datapath obeys set_queue, so this runs itself on Debian's kernel, under QEMU.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.kernel_datapath import machine
from tests.opendaylight.bed import bed_in
from tests.switch.rig import MARK, frame, rule


def count(folder):
    frames = [frame(1)] * 5 + [frame(2)] * 3 + [frame(9, dscp=MARK)]
    wanted = {"path": [{1: 5, 2: 3, 0: 1}] * 2, "edge": [{2: 5, 3: 3, 0: 1}, {1: 8, 0: 1}]}
    with bed_in(folder, "system") as bed:
        for enforce in wanted:
            driver = bed.driver(enforce, timeout=300)
            driver.apply({"f": rule(5, 1), "g": rule(6, 2)})
            taken = bed.rig.taken(*frames)
            assert taken == wanted[enforce] and not bed.said, (enforce, taken, bed.said)
            driver.remove_all()
            yield f"{enforce}: packets by queue id, on the first port {taken[0]} and on the second {taken[1]}"


def main():
    with tempfile.TemporaryDirectory() as name:
        console = machine.run([sys.executable, "-m", __spec__.name, name], Path(name), 900)
        counted = Path(name, "counted")
        return print(counted.read_text()) if counted.exists() else console


if __name__ == "__main__":
    if sys.argv[1:]:
        Path(sys.argv[1], "counted").write_text("\n".join(count(Path(sys.argv[1]))))
    else:
        sys.exit(main())
