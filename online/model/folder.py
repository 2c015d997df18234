"""The files of a folder of results, for those who write them and those who read them."""

FOLDER_VERSION = 1
"""The `format_version` of a summary."""

SUMMARY, REPORT = "summary.json", "report.html"
RULES, PATHS, TIMELINE, EVENT_LOG = "rules.csv", "paths.csv", "timeline.csv", "events.jsonl"
RUN_FILES = (RULES, PATHS, TIMELINE, EVENT_LOG, REPORT)
"""What may stand beside a run's summary."""

LEVELS = ("active", "controlled", "violations", "overloaded")
TIMELINE_COLUMNS = ("time", *LEVELS, "rule_changes")
