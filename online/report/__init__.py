"""Pages that work offline: for one run, for a comparison of runs, and for a sweep."""

from online.report.comparison_page import write_comparison
from online.report.run_page import write_run_report

__all__ = ["write_comparison", "write_run_report"]
