"""Plain TCP: control nothing."""

from online.algorithms.algorithm import Algorithm


class Tcp(Algorithm):
    def solve(self) -> None:
        self.flows.release_all()
