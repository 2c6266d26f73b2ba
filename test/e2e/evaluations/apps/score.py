"""Scores the cases on standard input, and gives the items that a sample takes, for comparison with TypeScript."""

import json
import sys

from cupel import evaluation
from cupel.evaluation._definition import plan_of
from cupel.evaluation._schedule import Schedule


def score(name, argument, output, expected):
    if name == "judge":
        scorer = evaluation.judge(lambda prompt: output, **argument)
    elif name == "pass_at_k":
        scorer = evaluation.pass_at_k(argument)
    else:
        scorer = getattr(evaluation, name)(**argument)
    try:
        value = scorer(output, {"expected": expected})
    except ValueError:
        return None
    return float(value["value"] if isinstance(value, dict) else value)


given = json.load(sys.stdin)
plan = plan_of({"dataset": [], "conditions": {"b": str, "a": str}, **given["options"]})
order = [[slot.place, slot.condition] for slot in Schedule(plan, given["strata"]).slots()]
print(json.dumps({"scores": [score(*case[:4]) for case in given["cases"]], "order": order}))
