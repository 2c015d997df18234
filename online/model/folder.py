"""The files of a folder of results, for those who write them and those who read them."""

import re
from collections.abc import Iterable

FOLDER_VERSION = 1
"""The `format_version` of a summary."""

SUMMARY, REPORT = "summary.json", "report.html"
RULES, PATHS, TIMELINE, EVENT_LOG = "rules.csv", "paths.csv", "timeline.csv", "events.jsonl"
RUN_FILES = (RULES, PATHS, TIMELINE, EVENT_LOG, REPORT)
"""What may stand beside a run's summary."""

LEVELS = ("active", "controlled", "violations", "overloaded")
TIMELINE_COLUMNS = ("time", *LEVELS, "rule_changes")


def compared_folders(algorithms: Iterable[str]) -> list[str]:
    """The folder of each run of a comparison: its algorithm's name, or that of a user's class, numbered if need be."""
    folders: list[str] = []
    for algorithm in algorithms:
        name = re.sub(r"\W", "_", algorithm.rpartition(":")[2]) or "_"
        taken = name.lower() in map(str.lower, folders)  # some file systems ignore case
        folders.append(f"{name}-{len(folders) + 1}" if taken else name)
    return folders
