"""Spending a budget of rules that is too small to satisfy everyone."""

import time

import numpy as np
from numpy.typing import NDArray

from online.algorithms.lean import worth
from online.sharing.compiler import Floats, Indices, compiled_together
from online.sharing.flows import Flows
from online.sharing.table import NO_RULE

_unmet_demand, _appraise = compiled_together(worth.unmet_demand, worth.appraise)
Mask = NDArray[np.bool_]
_HEAT = 0.08
"""The part of a rule's worth that an early swap may lose, on average."""
_AT_ONCE = 64
"""One in this many of the rules to be added or dropped is, before worths are found again."""


class Rationing:
    """For the flows of one instant. They are named by their places in `slots`, so that ties go to the oldest."""

    def __init__(self, flows: Flows) -> None:
        self.flows, self.table, self.slots = flows, flows.table, flows.routed()
        self.prices = np.zeros(len(self.table.links))
        self.losses = np.full(len(self.slots), -np.inf)
        """What it turned out to cost to drop each rule."""

    def unmet(self) -> float:
        return _unmet_demand(self.table, self.prices)

    def fit(self) -> None:
        """Keep to the budgets, and leave no flow short that they have room for."""
        records = self.table.flows
        for slot in self.slots[self._ruled() & (records["rule"] != records["grant"])[self.slots]].tolist():
            self._control(slot)
        while not self.flows.within_budgets():
            excess = self.flows.controlled - int(self.table.totals["rule_budget"][0])
            for place in self._least_worth(max(excess, self.flows.controlled // 8) // _AT_ONCE + 1):
                if not self.flows.within_budgets():
                    self.flows.set_rule(self.slots[place], None)
        while (affordable := self._affordable()).any() and np.isin(self.flows.short(), self.slots[affordable]).any():
            room = min(int(self.table.totals["rule_budget"][0]) - self.flows.controlled, len(self.flows.short()))
            for place in self._most_worth(affordable)[: room // _AT_ONCE + 1]:
                if self.flows.affordable(self.slots[place]):
                    self._control(self.slots[place])

    def swap(self, trials: int, reluctance: float, seed: int, deadline: float) -> None:
        """Move rules to flows on which they are worth more, by at least `reluctance` times what they were.

        With no reluctance, early swaps may also lose a little, to get out of a dead end. The best rules seen stay.
        """
        rng = np.random.default_rng(seed)
        unmet = least = self.unmet()
        best, wanted = self.table.flows["rule"].copy(), self._most_worth(~self._ruled())
        for trial in range(trials):
            if least == 0 or not len(wanted) or not self.flows.controlled or time.monotonic() > deadline:
                break
            newcomer = _pick(wanted, 2 + trial**0.5, rng)
            self._control(self.slots[newcomer])
            between, dropped = self.unmet(), []
            while not self.flows.within_budgets():
                dropped.append(_pick([one for one in self._least_worth(9) if one != newcomer] or [newcomer], 1.5, rng))
                self.flows.set_rule(self.slots[dropped[-1]], None)
            loss = self.unmet() - between
            self.losses[dropped] = loss / max(len(dropped), 1)
            share = reluctance or -_HEAT * (1 - trial / trials) * rng.exponential()
            if between + loss + share * max(loss, 0.0) < unmet * (1 - 1e-9):
                unmet, wanted = between + loss, self._most_worth(~self._ruled())
                if unmet < least:
                    least, best = unmet, self.table.flows["rule"].copy()
            else:
                for place in dropped:
                    self._control(self.slots[place])
                self.flows.set_rule(self.slots[newcomer], None)
        self.flows.set_rules(best)
        self.fit()

    def _control(self, slot: int) -> None:
        self.flows.set_rule(slot, self.table.flows["grant"][slot])

    def _ruled(self) -> Mask:
        return np.asarray(self.table.flows["rule"][self.slots] != NO_RULE)

    def _worths(self, places: Indices) -> Floats:
        worths = np.empty(len(places))
        _appraise(self.table, self.slots[places], self.prices, worths)
        return worths

    def _most_worth(self, among: Mask) -> list[int]:
        places = np.flatnonzero(among)
        return list(places[np.argsort(-self._worths(places), kind="stable")].tolist())

    def _least_worth(self, count: int) -> list[int]:
        """Of the rules on switches over their budget if there are any, and else of all."""
        among = self._ruled()
        if self.table.totals["crowded"][0]:
            among &= self._meeting(self.table.switches > self.table.totals["switch_budget"][0])
        places = np.flatnonzero(among)
        worths = np.maximum(self._worths(places), self.losses[places])
        return list(places[np.argsort(worths, kind="stable")[:count]].tolist())

    def _affordable(self) -> Mask:
        totals = self.table.totals[0]
        among: Mask = ~self._ruled() & (totals["controlled"] < totals["rule_budget"])
        return among & ~self._meeting(self.table.switches >= totals["switch_budget"])

    def _meeting(self, switches: Mask) -> Mask:
        """Whether each flow's rule would stand on one of these switches."""
        table = self.table
        paths = table.paths[self.slots, : table.totals["ruled_hops"][0]]
        on_path = np.arange(paths.shape[1]) < table.flows["hops"][self.slots, None]
        return np.asarray((switches[table.links["switch"]][paths] & on_path).any(axis=1))


def _pick(ranked: list[int], spread: float, rng: np.random.Generator) -> int:
    """One of the first `spread` or so."""
    return ranked[min(int(rng.exponential(spread)), len(ranked) - 1)]
