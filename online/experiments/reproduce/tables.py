"""From a record for each solve to the points of the figures, and to the numbers behind the paper's claims."""

from collections.abc import Callable, Iterable, Sequence
from operator import itemgetter
from typing import Any

from online.experiments.reproduce.cases import Case
from online.experiments.sweep import estimate

Record = dict[str, Any]
_SAMPLE = itemgetter(*Case._fields, "seed")


def points(samples: Iterable[Record]) -> list[Record]:
    """For each case and algorithm, the means with half their 95% intervals. `proven` counts exact's proven optima."""
    return [
        key
        | {"samples": len(rows)}
        | _mean(rows, "controlled")
        | _mean(rows, "unsatisfied")
        | {"proven": _proven(rows)}
        for key, rows in _groups(samples, *Case._fields, "algorithm")
    ]


def findings(samples: Sequence[Record]) -> list[Record]:
    """For each network, routing and algorithm, over all its cases.

    A ratio is of totals, over the samples that both of its algorithms solved. A saving is against the baseline;
    `saving_least` and `saving_most` are those of single cases.
    """
    counts: dict[str, dict[object, int]] = {"baseline": {}, "exact": {}}
    for row in samples:
        if row["algorithm"] in counts:
            counts[row["algorithm"]][_SAMPLE(row)] = row["controlled"]

    def ratio(rows: Sequence[Record], reference: str) -> float | None:
        theirs = counts[reference]
        pairs = [(row["controlled"], theirs[_SAMPLE(row)]) for row in rows if _SAMPLE(row) in theirs]
        total = sum(other for _, other in pairs)
        comparable = total and rows[0]["algorithm"] not in ("tcp", reference)
        return sum(own for own, _ in pairs) / total if comparable else None

    def saving(rows: Sequence[Record]) -> float | None:
        return None if (share := ratio(rows, "baseline")) is None else 1 - share

    found = []
    for key, rows in _groups(samples, "network", "routing", "algorithm"):
        savings = [value for _, case in _groups(rows, *Case._fields) if (value := saving(case)) is not None]
        flows = sum(row["flows"] for row in rows)
        found.append(
            key
            | {
                "samples": len(rows),
                "controlled_share": sum(row["controlled"] for row in rows) / flows,
                "unsatisfied_share": sum(row["unsatisfied"] for row in rows) / flows,
                "saving": saving(rows),
                "saving_least": min(savings, default=None),
                "saving_most": max(savings, default=None),
                "times_exact": ratio(rows, "exact"),
                "proven": _proven(rows),
            }
        )
    return found


def _percent(share: float) -> str:
    return f"{100 * share:.1f}%"


def _savings(finding: Record) -> str:
    least, most = (f"{100 * finding[key]:.0f}" for key in ("saving_least", "saving_most"))
    return f"{100 * finding['saving']:.0f}% ({least} to {most})"


_COLUMNS: tuple[tuple[str, str, Callable[[Record], str]], ...] = (
    ("Controlled", "controlled_share", lambda finding: _percent(finding["controlled_share"])),
    ("Short", "unsatisfied_share", lambda finding: _percent(finding["unsatisfied_share"])),
    ("Below baseline", "saving", _savings),
    ("× exact", "times_exact", lambda finding: f"{finding['times_exact']:.2f}"),
    ("Proven", "proven", lambda finding: f"{finding['proven']:,} of {finding['samples']:,}"),
)
HEADINGS = ("Algorithm", *(heading for heading, _, _ in _COLUMNS))
LEGEND = (
    "Shares are of all flows, over all cases. In brackets are the least and the most that any one case saves. "
    "exact solves only the small cases, and ratios to it are over those."
)


def finding_tables(found: Iterable[Record]) -> list[tuple[str, list[list[str]]]]:
    """A title and rows of text under `HEADINGS`, for each network and routing."""
    return [
        (
            f"{key['network']}, {key['routing']} routing",
            [
                [row["algorithm"], *("–" if row[name] is None else show(row) for _, name, show in _COLUMNS)]
                for row in rows
            ],
        )
        for key, rows in _groups(found, "network", "routing")
    ]


def _groups(records: Iterable[Record], *names: str) -> list[tuple[Record, list[Record]]]:
    """In the order in which they first appear."""
    groups: dict[tuple[object, ...], list[Record]] = {}
    for record in records:
        groups.setdefault(tuple(record[name] for name in names), []).append(record)
    return [(dict(zip(names, key, strict=True)), rows) for key, rows in groups.items()]


def _mean(rows: Sequence[Record], name: str) -> Record:
    mean, ci95 = estimate([row[name] for row in rows])
    return {f"{name}_mean": mean, f"{name}_ci95": ci95}


def _proven(rows: Sequence[Record]) -> int | None:
    return None if rows[0]["optimal"] is None else sum(row["optimal"] for row in rows)
