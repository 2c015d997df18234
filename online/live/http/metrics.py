"""Figures for Prometheus. Those of the flows are worked out when they are asked for. No label holds a flow's id."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.metrics_core import Metric
from prometheus_client.registry import Collector

from online.live.loop import Loop
from online.model import TOLERANCE
from online.switch import Health

_BUCKETS = [float(f"{digit}e{power}") for power in range(-4, 2) for digit in (1, 2.5, 5)]
_TIMED = {
    "decision": "Time to decide one instant.",
    "recomputation": "Time of one recomputation.",
    "commit": "Time to store the instants that share one commit.",
}


class Metrics(Collector):
    def __init__(self, loop: Loop, health: Callable[[], Sequence[Health]]) -> None:
        self._loop, self._health = loop, health
        self._posts: Counter[str] = Counter({"200": 0})
        self._registry = registry = CollectorRegistry()
        registry.register(self)
        ProcessCollector(registry=registry)
        timers = {
            work: Histogram(f"f2arm_{work}_seconds", text, buckets=_BUCKETS, registry=registry)
            for work, text in _TIMED.items()
        }
        loop.service.observe = lambda work, seconds: timers[work].observe(seconds)

    def count_post(self, status: int) -> None:
        self._posts[str(status)] += 1

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        loop, manager, switches = self._loop, self._loop.service.manager, self._health()
        demands, grants, rates = manager.demands, manager.grants, manager.rates
        short, overloaded = _shortfalls(rates, grants), _shortfalls(grants, demands)
        yield _metric("flows", "Live flows.", len(manager))
        yield _metric("controlled_flows", "Flows that have a rule.", manager.controlled)
        yield _metric("short_flows", "Violations: flows whose rate is below their grant.", len(short))
        yield _metric("shortfall_mbps", "What the short flows lack of their grants.", sum(short))
        yield _metric("overloaded_flows", "Flows whose demand does not fit.", len(overloaded))
        yield _metric("overload_mbps", "The demand that does not fit.", sum(overloaded))
        yield _metric("limited_flows", "Flows that something else keeps below their rule.", len(manager.limited))
        yield _metric("down_links", "Directed links that are down.", len(manager.down))
        yield _metric("events_total", "Events, by what became of them.", loop.intake.counts, "outcome")
        yield _metric("posts_total", "Answers to POST /v1/events.", self._posts, "status")
        yield _metric("changes_total", "Changes stored.", loop.store.changes)
        yield _metric("unprinted_changes", "Changes that wait for standard output.", loop.printer.backlog)
        for name, text, figure in (
            ("in_step", "Whether it holds what it should.", lambda one: one.in_step),
            ("lag_seconds", "How long its oldest change has waited.", lambda one: one.lag),
            ("errors_total", "Failures to read or program it.", lambda one: one.errors),
            ("rules", "The per-flow rules that it should hold.", lambda one: one.rules),
            ("missed_queues", "Rules whose packets miss their queue.", lambda one: len(one.missing)),
        ):
            yield _metric(f"switch_{name}", text, {one.node: figure(one) for one in switches}, "node")


def _shortfalls(got: Mapping[str, float], due: Mapping[str, float]) -> list[float]:
    return [rate - got[flow] for flow, rate in due.items() if got[flow] < rate * (1 - TOLERANCE)]


def _metric(name: str, text: str, values: float | Mapping[str, float], label: str = "") -> Metric:
    metric = Metric(f"f2arm_{name.removesuffix('_total')}", text, "counter" if name.endswith("_total") else "gauge")
    for key, value in values.items() if isinstance(values, Mapping) else [("", values)]:
        metric.add_sample(f"f2arm_{name}", {label: key} if label else {}, float(value))
    return metric
