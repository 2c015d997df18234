"""The paper's evaluation (section VI): random snapshots, solved by each algorithm, averaged and drawn."""

from online.experiments.reproduce.cases import load_evaluation
from online.experiments.reproduce.runner import reproduce

__all__ = ["load_evaluation", "reproduce"]
