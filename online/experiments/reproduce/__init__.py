"""The paper's evaluation (section VI): random snapshots, solved by each algorithm, averaged and drawn."""

from online.experiments.reproduce.evaluation import reproduce
from online.experiments.reproduce.plan import make_plan

__all__ = ["make_plan", "reproduce"]
