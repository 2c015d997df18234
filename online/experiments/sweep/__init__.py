"""Many independent runs, on local cores or a Dask cluster, that resume and fail one by one."""

from online.experiments.sweep.runner import run_tasks
from online.experiments.sweep.statistics import Estimate, estimate
from online.experiments.sweep.task import Attachment, Outcome, Task

__all__ = ["Attachment", "Estimate", "Outcome", "Task", "estimate", "run_tasks"]
