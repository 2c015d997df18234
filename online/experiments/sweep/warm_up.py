"""Compiling before a sweep: once here and not in every worker, and never in a run's measured time."""

from functools import cache

from online.algorithms import registry
from online.model import Change, Join, Leave, Network


@cache
def warm_up(algorithm: str, updates: str | None) -> None:
    """Compile or load an algorithm's kernels, by giving it a few flows."""
    from online.manager import Manager

    if registry.is_own(algorithm):  # it has none of its own, and is not to see made-up flows
        algorithm, updates = "greedy", None
    manager = Manager(Network.from_links([("a", "b", 12)]), algorithm, updates=updates)
    manager.apply([Join("big", "a", "b", 6), Join("small", "a", "b", 3)])
    for event in Join("third", "a", "b", 3), Change("small", 1), Change("big", 9), Leave("small"), Leave("big"):
        manager.apply([event])
        manager.recompute()
