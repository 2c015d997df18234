"""The simplest algorithm that satisfies everyone, and the example to copy: it uses the public interface alone."""

from online.algorithms.flow_control import FlowControl


class Greedy:
    """While anyone is short, control the short flow with the largest grant, the oldest of equals."""

    obeys_budgets = True

    def solve(self, flows: FlowControl) -> None:
        grants = flows.grants
        while short := list(filter(flows.affordable, flows.short())):
            flows.control(max(short, key=grants.__getitem__))
