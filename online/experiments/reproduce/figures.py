"""The paper's Figs. 3, 4 and 5 as one page, with a panel for each network and routing."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from online.experiments.reproduce.cases import FIXED_LOAD, Case, Evaluation, Testbed
from online.experiments.reproduce.tables import HEADINGS, LEGEND, Record, finding_tables
from online.report import charts, page
from online.report.text import count, exact_percent

_FIGURES = (
    ("Fig. 3: controlled flows against the number of flows", "controlled", False),
    ("Fig. 4: short flows against the number of flows", "unsatisfied", False),
    ("Fig. 5: controlled flows against load", "controlled", True),
)
_NOTES = {
    "controlled": "Fewer is better. tcp controls nothing.",
    "unsatisfied": "Flows that get less than they demand. Lines at zero hide each other.",
}


def write_figures(path: Path, evaluation: Evaluation, summary: Mapping[str, Any]) -> None:
    points = {(Case(*(point[name] for name in Case._fields)), point["algorithm"]): point for point in summary["points"]}
    blocks = []
    if failed := summary["failed"]:
        text = f"The means leave them out. The first failed with: {failed[0]['error']}"
        blocks.append(page.callout(f"{count(len(failed), 'sample')} failed", text, tone="bad"))
    for title, measure, by_load in _FIGURES:
        panels = (_panel(evaluation, testbed, points, measure, by_load) for testbed in evaluation.testbeds)
        blocks.append(page.section(title, page.columns(*panels), note=_NOTES[measure]))
    rows = [[title, *row] for title, rows in finding_tables(summary["findings"]) for row in rows]
    blocks.append(page.section("Findings", page.table(["Network", *HEADINGS], rows, labels=2), note=LEGEND))
    settings = [[name, _setting(value)] for name, value in (summary["settings"] | summary["versions"]).items()]
    blocks.append(page.folded("Settings and versions", page.table(["Name", "Value"], settings, labels=2)))
    subtitle = f"Each point is the mean of {count(evaluation.samples, 'sample')}; bars are 95% confidence intervals."
    page.write_page(path, "The paper's evaluation", " ".join([subtitle, *evaluation.notes]), *blocks)


def _panel(
    evaluation: Evaluation, testbed: Testbed, points: Mapping[tuple[Case, str], Record], measure: str, by_load: bool
) -> page.Html:
    cases = testbed.by_load if by_load else testbed.by_flows
    styles = charts.styles(evaluation.algorithms)
    lines = [
        _line(name, styles[name], solved, measure, by_load)
        for name in evaluation.algorithms
        if (solved := [points[case, name] for case in cases if (case, name) in points])
    ]
    fixed = count(testbed.fixed_flows, "flow") if by_load else f"load {exact_percent(FIXED_LOAD)}"
    title = charts.plain(f"{testbed.name}, {testbed.network.routing} routing, {fixed}")
    return page.chart(
        charts.figure(
            lines,
            charts.axis("Load (% of each link's capacity)" if by_load else "Flows in the network", ticklabelstandoff=6),
            charts.axis("Controlled flows" if measure == "controlled" else "Short flows", range=[0, None]),
            height=360,
            title={"text": f"<b>{title}</b>", "font": {"size": 14}, "x": 0.01, "y": 0.96},
            margin={"l": 56, "r": 12, "t": 66, "b": 44},
        )
    )


def _line(name: str, style: int, solved: Sequence[Record], measure: str, by_load: bool) -> charts.Json:
    proofs = ["" if point["proven"] is None else f"{point['proven']} of {point['samples']} proven" for point in solved]
    return charts.series(
        name,
        [round(100 * point["load"], 9) if by_load else point["flows"] for point in solved],
        [point[f"{measure}_mean"] for point in solved],
        style=style,
        errors=[point[f"{measure}_ci95"] for point in solved],
        hovertext=proofs,
        cliponaxis=False,
    )


def _setting(value: object) -> str:
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)
