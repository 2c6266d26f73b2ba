from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any

from ._dataset import Items
from ._definition import plan_of
from ._evaluation import Evaluation
from ._terminal import progress, result_text
from ._verdict import Result


@contextmanager
def checked(options: Mapping[str, Any]) -> Iterator[Evaluation]:
    """Checks the definition and its dataset before the block can pay for anything."""
    plan = plan_of(options)
    with closing(Items(plan.dataset)) as items:
        items.read(plan.sample.stratify_by)
        yield Evaluation(plan, items)


def evaluate(**options: Any) -> Result:
    """Run every function of `conditions` on every item of `dataset`, score the outputs with `scorers`, and compare.

    The same `id` carries on where it stopped. The page "Evaluations" of Cupel's manual lists the other options.
    """
    with checked(options) as evaluation:
        plan, items, comparison = evaluation.plan, len(evaluation.schedule.places), None
        if plan.dry_run:
            sizes = f"{items} items, {len(plan.conditions)} conditions and a repeat of {plan.repeat}"
            evaluation.stop("dry_run", f"A dry run of {sizes}. Nothing was called.")
        else:
            with evaluation.opened():
                with progress(evaluation.ledger, not plan.quiet):
                    evaluation.run_items(items)
                comparison = evaluation.conclude()
                evaluation.worker.hook("after_experiment", evaluation.result(comparison))
        result = evaluation.result(comparison)
    if not plan.quiet:
        print(result_text(result), file=sys.stderr)
    return result
