"""A port's queues as the kernel has them.

ovs-vswitchd makes an htb class for each Queue row, but after any change it sets them all again, which takes the longer
the more there are. So we set a class ourselves first, and its row follows. The same line repairs one changed by hand.
"""

import re
from collections.abc import Iterable, Mapping
from math import isclose

from online.switch.match import Match
from online.switch.ovs.filters import Filters
from online.switch.ovs.leaves import Leaf, read_leaves
from online.switch.ovs.tc import Tc, TcError, tc_class
from online.switch.setup import Queue

_CLASS = re.compile(
    r"^class htb 1:(\w+) .*?(?:prio (\d+) )?rate (\w+) ceil (\w+) .*\n"
    r" Sent \d+ bytes (\d+) pkt \(dropped (\d+).*\n(?: rate .*?)? backlog \S+ (\d+)p",
    re.MULTILINE,
)
_ROOT = 0xFFFE - 1
_PRINTED = 2e-3
"""tc prints a rate to four digits or more."""


class Shaper:
    """`packets` has what each queue had sent, dropped or waiting when it was read."""

    def __init__(self, port: str, tc: Tc, *, fair: bool, filtered: bool, mtu: int) -> None:
        self.packets: dict[int, int] = {}
        self.foreign_root: str | None = None
        self._port, self._tc, self._fair, self._filtered, self._least = port, tc, fair, filtered, 8 * mtu
        self._filters = Filters(port)
        self._leaves: dict[int, Leaf] = {}
        self._queues: dict[int, Queue] = {}
        self._strays: list[str] = []
        self._repairs: list[str] = []
        self._unfitted: set[int] = set()

    def read(self, rate: int | None, queues: Mapping[int, Queue]) -> bool:
        """Compare the kernel with the port's rows. Return whether it has their htb; the rest can be repaired."""
        port = self._port
        shown = self._tc.run([f"qdisc show dev {port}", f"class show dev {port}"])
        root = re.search(r"^qdisc (\S+) (?!0:)\S+ root.*", shown, re.MULTILINE)
        self.foreign_root = root and root[1]
        classes = {int(minor, 16) - 1: figures for minor, *figures in _CLASS.findall(shown)}
        if rate is None or not (root and re.match(r"qdisc htb 1: .* default (0x)?1 ", root[0]) and _ROOT in classes):
            return False
        if not all(isclose(_bits(text), rate, rel_tol=_PRINTED) for text in classes.pop(_ROOT)[1:3]):
            self._repairs.append(f"class change dev {port} classid {tc_class(_ROOT)} htb rate {rate}bit ceil {rate}bit")
        for number, queue in queues.items():
            if number not in classes or not self._agrees(classes[number], queue, rate):
                self._repairs.append(self._class_line(number, queue))
        self.packets = {number: sum(map(int, figures[3:])) for number, figures in classes.items()}
        steered = {number for number in queues if number and self._filtered}
        self._strays = self._filters.read(self._tc.run([f"filter show dev {port}"]), steered)
        self._strays += self._deletions(classes.keys() - queues)
        self._leaves = {n: leaf for n, leaf in read_leaves(port, shown, self._tc.run).items() if n in queues}
        self._queues, self._unfitted = dict(queues), set(queues)
        return True

    def release(self, queues: Mapping[int, Queue | None]) -> None:
        """A class that a filter names cannot be deleted. Without its filter and its rule, it takes nothing."""
        lines, self._strays, self._repairs = self._strays + self._repairs, [], []
        self._tc.run(lines + self._set(queues))

    def claim(self, queues: Mapping[int, Queue | None], steering: Mapping[int, tuple[Match, ...]]) -> None:
        lines, unfitted, self._unfitted = self._set(queues), self._unfitted, set()
        fair = self._fair and 0 in unfitted
        for number in unfitted - ({0} if fair else set()):
            lines += self._fit(number, "pfifo")
        for number, packets in steering.items() if self._filtered else ():
            lines += self._filters.steer(number, packets, reserved=not self._queues[number].label)
        self._tc.run(lines)
        if fair:
            self._fit_fair()

    def delete(self, numbers: Iterable[int]) -> None:
        self._tc.run(self._deletions(numbers))

    def _deletions(self, numbers: Iterable[int]) -> list[str]:
        return [f"class del dev {self._port} classid {tc_class(number)}" for number in numbers]

    def _set(self, queues: Mapping[int, Queue | None]) -> list[str]:
        lines = []
        for number, queue in queues.items():
            if queue is None:
                lines += self._filters.steer(number, ())
                self._leaves.pop(number, None)
                self._unfitted.discard(number)
            else:
                lines.append(self._class_line(number, queue))
                self._queues[number] = queue
                self._unfitted.add(number)
        return lines

    def _fit(self, number: int, kind: str) -> list[str]:
        old, new = self._leaves.get(number), Leaf.suiting(kind, self._queues[number].max_rate)
        self._leaves[number] = new
        return [] if new == old else new.lines(self._port, number, old)

    def _fit_fair(self) -> None:
        """Only trying tells whether the kernel has fq_codel."""
        if 0 not in self._leaves or self._leaves[0].kind != "hashed":
            try:
                self._tc.run(self._fit(0, "fq_codel"))
                return
            except TcError:
                del self._leaves[0]
        self._tc.run(self._fit(0, "hashed"))

    def _class_line(self, number: int, queue: Queue) -> str:
        rates = f"rate {queue.min_rate}bit ceil {queue.max_rate}bit burst {queue.burst // 8} cburst {queue.burst // 8}"
        where = f"dev {self._port} parent {tc_class(_ROOT)} classid {tc_class(number)}"
        return f"class replace {where} htb {rates} prio {queue.priority} quantum 1514"

    def _agrees(self, figures: list[str], queue: Queue, most: int) -> bool:
        """Open vSwitch keeps a queue's rates between one packet a second and the port's."""
        return int(figures[0] or 0) == queue.priority and all(
            any(isclose(_bits(text), each, rel_tol=_PRINTED) for each in (bits, min(max(bits, self._least), most)))
            for text, bits in zip(figures[1:3], (queue.min_rate, queue.max_rate), strict=True)
        )


def _bits(rate: str) -> int:
    digits = rate.rstrip("KMGTbit")
    return int(int(digits) * 1000 ** "bKMGT".index(rate[len(digits)]))
