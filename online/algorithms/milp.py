"""The MILP of section III.A, made sound and tight.

As in the paper, x_f says that flow f is controlled, y_fe that link e is its bottleneck, z_e that e is a bottleneck, and
b_e is the link's fair share. As printed, an uncontrolled flow may cross a link faster than b_e, which TCP would not let
it do; r_f <= b_e + M x_f on every link of its path closes that gap. A flow of n_f connections takes n_f shares, so
wherever its rate is compared with b_e, it is r_f / n_f.

The variable for a rate is u_f, what the flow gets beyond its grant. A link's u_f add up to at most its spare capacity,
and every M follows from that, in place of the paper's largest capacity. Each variable is scaled to its own range, so
that the solver's tolerances mean the same at any rate.
"""

from collections.abc import Sequence

import highspy
import numpy as np

from online.sharing.flows import Flows
from online.sharing.table import NO_RULE, UNLIMITED

Terms = list[tuple[int, float]]


class Milp:
    """The model of the live flows, with their present rules as its first solution."""

    def __init__(self, flows: Flows) -> None:
        flows.share()
        self._table = flows.table
        self._slots: list[int] = flows.routed().tolist()
        self._grants: list[float] = self._table.flows["grant"][self._slots].tolist()
        self._connections: list[float] = self._table.flows["connections"][self._slots].tolist()
        self._paths: list[list[int]] = [flows.arrivals[slot].route.links for slot in self._slots]
        self._spare: list[float] = np.maximum(self._table.links["spare"], 0).tolist()
        self._reach = [min(self._spare[link] for link in path) for path in self._paths]
        self._scales: list[float] = []
        self._binary: list[bool] = []
        self._start: list[float] = []
        self._rows: list[tuple[Terms, float, float]] = []

        rules = self._table.flows["rule"][self._slots].tolist()
        self._x = [self._choice(rule != NO_RULE) for rule in rules]
        self._u = [
            self._amount(reach, rate - grant)
            for reach, rate, grant in zip(
                self._reach, flows.rates_of(flows.routed()).tolist(), self._grants, strict=True
            )
        ]
        crossing: dict[int, list[int]] = {}
        for flow, path in enumerate(self._paths):
            for link in path:
                crossing.setdefault(link, []).append(flow)
        self._bottlenecks: list[Terms] = [[] for _ in self._slots]
        for link, members in sorted(crossing.items()):
            self._add_link(link, members)
        totals, records = self._table.totals[0], self._table.flows[self._slots]
        headrooms = totals["headroom"] * records["headroom"] * (1 + totals["hop_margin"] * (records["hops"] - 1))
        margins = ((headrooms - 1) * self._grants).tolist()
        for x, u, margin, bottlenecks in zip(self._x, self._u, margins, self._bottlenecks, strict=True):
            self._rows.append(([(x, 1.0), *bottlenecks], 1.0, 1.0))  # Eq. 4
            if margin:
                self._rows.append(([(u, 1.0), (x, margin)], margin, np.inf))

    def solver(self, time_limit: float, seed: int) -> highspy.Highs:
        solver = highspy.Highs()  # type: ignore[no-untyped-call, unused-ignore]
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("mip_rel_gap", 0.0)
        solver.setOptionValue("mip_feasibility_tolerance", 1e-7)
        solver.setOptionValue("random_seed", seed % 2**31)
        solver.setOptionValue("time_limit", time_limit)
        solver.passModel(self._model())
        start = highspy.HighsSolution()
        start.col_value = self._start
        solver.setSolution(start)
        return solver

    def rules(self, values: Sequence[float]) -> list[float | None]:
        """A solution's rule for each flow, oldest first."""
        return [
            grant + values[u] * self._scales[u] if values[x] > 0.5 else None
            for x, u, grant in zip(self._x, self._u, self._grants, strict=True)
        ]

    def _add_link(self, link: int, members: list[int]) -> None:
        grants = {flow: self._grants[flow] / self._connections[flow] for flow in members}  # both for each connection
        reach = {flow: self._reach[flow] / self._connections[flow] for flow in members}
        spare = self._spare[link]
        least, most = min(grants.values()), max(grants[flow] + reach[flow] for flow in members)
        level = float(self._table.links["level"][link])
        z = self._choice(level != UNLIMITED)
        b = self._amount(most - least, level - least)  # b_e is this above the least grant
        extras = [(self._u[flow], 1.0) for flow in members]
        self._rows.append((extras, -np.inf, spare))  # Eq. 3
        self._rows.append(([*extras, (z, -spare)], 0.0, np.inf))  # Eq. 12
        for flow in members:
            x, u, offset = self._x[flow], self._u[flow], grants[flow] - least
            y = self._choice(self._table.flows["group"][self._slots[flow]] == link)
            self._bottlenecks[flow].append((y, 1.0))
            self._rows.append(([(z, 1.0), (y, -1.0)], 0.0, np.inf))  # Eq. 10
            above, below, each = most - grants[flow], offset + reach[flow], 1 / self._connections[flow]
            self._rows.append(([(b, 1.0), (u, -each), (y, above)], -np.inf, offset + above))  # Eq. 8
            self._rows.append(([(u, each), (b, -1.0), (x, -below)], -np.inf, -offset))  # in place of Eq. 9

    def _choice(self, start: bool) -> int:
        column = self._amount(1.0, float(start))
        self._binary[column] = True
        return column

    def _amount(self, most: float, start: float) -> int:
        self._scales.append(most)
        self._binary.append(False)
        self._start.append(min(max(start, 0.0), most) / most if most else 0.0)
        return len(self._scales) - 1

    def _model(self) -> highspy.HighsLp:
        model, columns = highspy.HighsLp(), len(self._scales)
        starts, indices, values, lowers, uppers = [0], [], [], [], []
        for terms, lower, upper in self._rows:
            scaled = {column: weight * self._scales[column] for column, weight in terms}
            size = max(map(abs, scaled.values())) or 1.0
            indices += [column for column, weight in scaled.items() if weight]
            values += [weight / size for weight in scaled.values() if weight]
            starts.append(len(indices))
            lowers.append(lower / size)
            uppers.append(upper / size)
        model.num_col_, model.num_row_ = columns, len(self._rows)
        model.col_cost_ = np.isin(np.arange(columns), self._x).astype(float)
        model.col_lower_, model.col_upper_ = [0.0] * columns, [1.0] * columns
        model.row_lower_, model.row_upper_ = lowers, uppers
        kinds = highspy.HighsVarType
        model.integrality_ = [kinds.kInteger if binary else kinds.kContinuous for binary in self._binary]
        matrix = model.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_, matrix.index_, matrix.value_ = starts, indices, values
        return model
