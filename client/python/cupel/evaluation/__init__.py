"""Run conditions on a dataset, score their outputs, and have Cupel compare them."""

from ._estimate import estimate
from ._evaluate import evaluate
from ._scorers import bleu, choice, exact_match, judge, number_match, pass_at_k, token_f1
from ._task import Task, current_task
from ._verdict import Result, gate

__all__ = [
    "Result",
    "Task",
    "bleu",
    "choice",
    "current_task",
    "estimate",
    "evaluate",
    "exact_match",
    "gate",
    "judge",
    "number_match",
    "pass_at_k",
    "token_f1",
]
