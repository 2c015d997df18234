"""The right page for saved folders: a run's, a sweep's, or a comparison."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from online.model import InputError, Origin
from online.model.folder import REPORT, SUMMARY, compared_folders
from online.report.comparison_page import write_comparison
from online.report.run_page import draw_run
from online.report.saved import Comparison, checked, read_run, read_summary
from online.report.saved_sweep import Sweep
from online.report.sweep_page import draw_sweep

COMPARISON = "comparison.html"
_RUN_FILES = (SUMMARY, REPORT)


def redraw(paths: Sequence[Path], out: Path | None = None) -> Path:
    """`out` is an .html file or a folder. Without it, one folder's page goes into that folder."""
    given = _distinct(path.parent if path.name in _RUN_FILES and os.path.isfile(path) else path for path in paths)
    folders = _distinct(folder for path in given for folder in _saved_in(path))
    if out is None:
        out = given[0] / REPORT if len(given) == 1 else Path(COMPARISON)
    elif out.suffix.lower() not in (".html", ".htm") or os.path.isdir(out):
        out /= REPORT
    own = len(given) == 1 and os.path.realpath(out.parent) == os.path.realpath(given[0])
    if out.name == REPORT and os.path.exists(out.with_name(SUMMARY)) and not own:
        raise InputError("this is the page of another result. Choose another --out.", Origin(str(out)))
    if len(folders) > 1:
        return write_comparison(folders, out)
    (folder,) = folders
    if (summary := read_summary(folder)).get("kind") == "sweep":
        return draw_sweep(checked(Sweep, summary, folder / SUMMARY), out)
    return draw_run(folder, read_run(folder), out)


def _distinct(paths: Iterable[Path]) -> list[Path]:
    return list({os.path.realpath(path): path for path in paths}.values())


def _saved_in(path: Path) -> list[Path]:
    """The folder itself, or the runs that `run --compare` wrote into it, or else any directly inside it."""
    if os.path.exists(path / SUMMARY):
        if (summary := read_summary(path)).get("kind") != "comparison":
            return [path]
        runs = checked(Comparison, summary, path / SUMMARY).runs
        return [path / name for name in compared_folders(run.algorithm for run in runs)]
    if not os.path.isdir(path):
        problem = "this is a file" if os.path.exists(path) else "there is no such folder"
        raise InputError(f"{problem}. Give the --out folder of `f2arm run` or `f2arm tune`.", Origin(str(path)))
    inside = sorted(summary.parent for summary in path.glob(f"[!.]*/{SUMMARY}"))
    if not inside:
        raise InputError(
            f"this holds no {SUMMARY}, so no finished run or sweep. Give the --out folder of `f2arm run` or "
            "`f2arm tune`; if that command was interrupted, repeat it.",
            Origin(str(path)),
        )
    return inside
