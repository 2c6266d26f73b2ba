"""What a whole evaluation would cost, take and be able to show, from its first few items."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

from ._checks import check_count, require
from ._definition import Plan
from ._evaluate import checked
from ._experiment import Json
from ._verdict import Result

_POWER = 0.8


def _detectable(plan: Plan, items: int, records: list[Json], scorer: str) -> float | None:
    """By the normal curve, with Guenther's correction for the t test."""
    from statistics import NormalDist, fmean, stdev

    scores: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for record in records:
        if scorer in record["scores"]:
            scores[record["condition"]][record["item_id"]].append(record["scores"][scorer])
    base, spread = scores.pop(plan.baseline, {}), 0.0
    for of_item in scores.values():
        differences = [fmean(values) - fmean(base[item]) for item, values in of_item.items() if item in base]
        spread = max(spread, stdev(differences) if len(differences) > 1 else 0)
    tests = (
        1 if plan.analysis.correction == "none" else max(1, (len(plan.conditions) - 1) * len(plan.primary))
    )
    critical = NormalDist().inv_cdf(1 - (1 - plan.analysis.confidence) / tests / 2)
    if spread < 1e-12 or (size := items - critical**2 / 2) <= 0:
        return None
    return spread * (critical + NormalDist().inv_cdf(_POWER)) / math.sqrt(size)


def estimate(*, items: int = 20, **options: Any) -> Result:
    """Run the first `items` items. They count toward the evaluation with the same id, so they are paid for once."""
    check_count("items", items, 2, 10_000)
    with checked(options) as evaluation:
        plan, schedule, ledger = evaluation.plan, evaluation.schedule, evaluation.ledger
        require(not plan.dry_run, "dry_run", True, "False, since an estimate calls the conditions")
        all_items = len(schedule.places)
        with evaluation.opened():
            evaluation.run_items(min(items, all_items))
            evaluation.settle()
            end = items * schedule.tasks_per_item
            records = list(
                {each["index"]: each for each in evaluation.journal.recover() if each["index"] < end}.values()
            )
    cost = sum(account.mean for account in ledger.accounts.values()) * all_items * plan.repeat
    millis = [(each["trace"]["end"] - each["trace"]["start"]) / 1000 for each in records if "trace" in each]
    at_rate = 1000 * schedule.tasks / (plan.rate_limit or math.inf)
    turns = math.ceil(schedule.tasks / plan.concurrency)
    pilot = evaluation.result(None)
    return Result(
        experiment_id=evaluation.id,
        items=all_items,
        tasks=schedule.tasks,
        pilot=pilot.tasks,
        cost_usd=cost if cost > 0 and ledger.unpriced is None else None,
        duration_ms=max(turns * sum(millis) / len(millis), at_rate) if millis else None,
        detectable={scorer: _detectable(plan, all_items, records, scorer) for scorer in plan.scorers},
        warnings=[pilot.stopped.message, *pilot.warnings] if pilot.stopped else pilot.warnings,
    )
