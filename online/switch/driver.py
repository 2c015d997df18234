"""Dealing the manager's rules out to the bridges' workers.

All queues of a link are on one port, so a bridge that lowers before it raises overbooks nothing, and waits for no
other. Only under `edge` does a rate on one bridge load the links of others. There a rise waits briefly for the bridges
that are freeing its links.
"""

import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from importlib import import_module
from itertools import pairwise

from online.model import InputError, Network
from online.switch.backend import Backend
from online.switch.commands import Show
from online.switch.layout import Layout
from online.switch.setup import Rule
from online.switch.wanted import Link, Wanted, crossings
from online.switch.worker import Batch, Health, Worker

_CHECKING_SHARE = 0.2
"""The most of a processor that all checks together take, however large the switches' tables are."""
_START_SECONDS = 5.0
"""How long the start waits for a bridge to answer."""


class Driver:
    """`warn` is told of each new problem once. With `dry_run`, commands are handed to it and none is run.

    Either `send` changes within `running`, where each bridge is served and checked beside the caller, or `apply` them,
    and `reconcile` and `close` by hand. The first changes must hold every rule: what they lack is removed.
    """

    def __init__(
        self,
        layout: Layout,
        network: Network,
        warn: Callable[[str], None],
        *,
        enforce: str = "path",
        dry_run: Show | None = None,
    ) -> None:
        self.layout = layout
        self._edge, self._dry, self._sink = enforce == "edge", dry_run is not None, warn
        capacities = {
            (link.src, link.dst): rate for link, rate in zip(network.links, network.capacities(), strict=True)
        }
        self._links = list(capacities)
        self._lock, self._saying = threading.Lock(), threading.Lock()
        self._noted: set[str] = set()
        backends: dict[str, Backend] = import_module(f"online.switch.{layout.backend}").backends(layout, dry_run)
        self._workers = {
            node: Worker(backend, Wanted(layout, node, capacities, self._edge), self._lock, self._warn)
            for node, backend in backends.items()
        }
        self._threads = ThreadPoolExecutor(2 * len(backends), "switch")
        self._ended: list[Future[None]] = []
        self._rules: dict[str, tuple[Rule, tuple[str, ...]]] = {}
        self._freeing: dict[Link, dict[str, Batch]] = {}
        self._started = False

    def health(self) -> list[Health]:
        return [worker.health() for worker in self._workers.values()]

    @property
    def in_step(self) -> bool:
        """Whether the last batch reached every bridge whole."""
        return all(switch.in_step for switch in self.health())

    def check(self) -> None:
        """Refuse a layout that the switches contradict, and change nothing. A bridge that is down is passed over.

        So is a missing bridge or port, once the switches hold queues of ours: it must not prevent a restart.
        """
        self._note_gaps()
        asked = {node: self._threads.submit(worker.survey) for node, worker in self._workers.items()}
        wait(asked.values(), _START_SECONDS)
        found = {node: answer.result() for node, answer in asked.items() if answer.done()}
        restart = any(reading.setup.ports for reading in found.values())
        for node, reading in found.items():
            if conflicts := reading.conflicts + ([] if restart else reading.absent):
                self.close()
                raise InputError(f"node {node!r}: {conflicts[0]}")

    @contextmanager
    def running(self) -> Iterator[None]:
        """On leaving, what is waiting is installed."""
        workers = [] if self._dry else list(self._workers.values())
        runs = [self._threads.submit(w.run, self.layout.check_every, _CHECKING_SHARE / len(workers)) for w in workers]
        for run in runs:
            run.add_done_callback(self._ended.append)
        try:
            yield
        finally:
            for worker in workers:
                worker.stop()
            wait(runs)
            self.close()
            for run in runs:
                run.result()

    def send(self, rules: Mapping[str, Rule | None], capacities: Mapping[Link, float] | None = None) -> None:
        """Hand over new rules (None removes one) and links' new capacities, and return at once."""
        for run in self._ended:
            run.result()
        if self._dry:
            self.apply(rules, capacities)
        else:
            self._post(rules, capacities or {})

    def apply(self, rules: Mapping[str, Rule | None], capacities: Mapping[Link, float] | None = None) -> None:
        """Like `send`, but return when the bridges hold the changes, or have failed."""
        self._post(rules, capacities or {})
        self._push(read=False)

    def reconcile(self) -> None:
        """Read every bridge, and repair whatever differs from the rules."""
        self._push(read=True)

    def remove_all(self) -> None:
        """Leave the bridges as they were before this owner first programmed them."""
        self._push(read=True, everything=True)
        self.close()

    def close(self) -> None:
        self._threads.shutdown()
        for worker in self._workers.values():
            worker.close()

    def _push(self, read: bool, everything: bool = False) -> None:
        for worker in self._workers.values():
            worker.read(if_unknown=not read)
            worker.release(everything=everything)
        for worker in self._workers.values():
            worker.claim()
            worker.flush()

    def _post(self, rules: Mapping[str, Rule | None], capacities: Mapping[Link, float]) -> None:
        with self._lock:
            if not self._started:
                self._started = True
                for worker in self._workers.values():
                    worker.batch()
            for link, capacity in capacities.items():
                for node in self._workers.keys() & link:
                    self._workers[node].batch().capacities[link] = capacity
            rising = [self._post_rule(flow, rule) for flow, rule in rules.items()]
            for rule, nodes in filter(None, rising):
                freeing = [batch for link in pairwise(rule.path) for batch in self._freeing.get(link, {}).values()]
                for node in nodes:
                    self._workers[node].batch().after.update(freeing)

    def _post_rule(self, flow: str, rule: Rule | None) -> tuple[Rule, tuple[str, ...]] | None:
        """Return the rule with its nodes, if it may have to wait for other bridges."""
        old, had = self._rules.pop(flow, (None, ()))
        placed = crossings(rule, self.layout, self._edge)
        for node in {*had, *placed}:
            self._workers[node].batch().flows[flow] = placed.get(node)
        if rule is not None:
            self._rules[flow] = rule, tuple(placed)
        if not self._edge:
            return None
        in_place = old is not None and rule is not None and old.path == rule.path
        falls = old is not None and rule is not None and rule.rate < old.rate
        if old is not None and (falls or not in_place):
            for link in pairwise(old.path):
                self._freeing.setdefault(link, {}).update({node: self._workers[node].batch() for node in had})
        return None if in_place and falls else self._rules.get(flow)

    def _note_gaps(self) -> None:
        layout, links = self.layout, self._links
        if bare := [link for link in links if layout.port(*link) is None]:
            example = " -> ".join(bare[0])
            self._warn(
                f"Note: {len(bare):,} of {len(links):,} directed links have no port (so no queues), such as {example}."
            )
        between = [(src, dst) for src, dst in links if src in layout.bridges and dst in layout.bridges]
        if self._edge and (blind := [(src, dst) for src, dst in between if not layout.trusts(dst, src)]):
            src, dst = blind[0]
            self._warn(
                f"Note: node {dst!r} has no port to {src!r}, so it cannot trust marks from there, and gives each "
                "controlled flow that comes that way a rule of its own. Name the ports at both ends of each link."
            )

    def _warn(self, sentence: str) -> None:
        """A note that holds for many bridges is given once."""
        with self._saying:
            if sentence not in self._noted:
                self._sink(sentence)
            if sentence.startswith("Note:"):
                self._noted.add(sentence)
