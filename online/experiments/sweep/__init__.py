"""Many independent runs, on local cores or a Dask cluster, that resume and fail one by one."""

from online.experiments.sweep.portable import Portable, portable
from online.experiments.sweep.runner import run_tasks
from online.experiments.sweep.statistics import Estimate, estimate
from online.experiments.sweep.task import Attachment, Outcome, Task
from online.experiments.sweep.warm_up import warm_up

__all__ = ["Attachment", "Estimate", "Outcome", "Portable", "Task", "estimate", "portable", "run_tasks", "warm_up"]
