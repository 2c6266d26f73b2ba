"""What a comparison means for stopping early, and for a gate in CI."""

from __future__ import annotations

from typing import Any

from ._checks import check_choice
from ._experiment import Json

#: A gate does not pass on the scores that are left, if more than this share of them failed.
_TOLERATED_SCORE_FAILURES = 0.1


class Result(dict[str, Any]):
    """A dict whose keys can also be read as attributes."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


def is_clear(comparison: Json) -> bool:
    verdicts = {
        pair["verdict"]
        for metric in comparison["comparisons"]
        if metric["primary"]
        for pair in metric["pairs"]
    }
    return bool(verdicts) and verdicts <= {"worse", "better", "no_worse", "equivalent"}


def _verdict_of(metric: Json, pair: Json) -> str:
    """A difference that never varies cannot be tested, but may plainly be a loss, or plainly none."""
    if pair["verdict"] != "untested" or pair["difference"] is None or pair["units"] < 2:
        return str(pair["verdict"])
    loss = pair["difference"] if metric["lower_is_better"] else -pair["difference"]
    return "worse" if loss > (metric["margin"] or 1e-12) else "no_worse"


def _missing_evidence(result: Result) -> list[str]:
    if result.stopped is not None and result.stopped.reason != "clear":
        return [result.stopped.message]
    if result.comparison is None:
        return ["Cupel does not have every result, so there is no comparison."]
    if result.failed_scores > _TOLERATED_SCORE_FAILURES * result.tasks.done:
        return [f"{result.failed_scores} scores failed."]
    primary = [metric for metric in result.comparison["comparisons"] if metric["primary"]]
    if not primary:
        return ["No primary metric has data."]
    return [
        f"{metric['metric']} could not be tested. {metric['interpretation']}"
        for metric in primary
        if not metric["pairs"] or any(_verdict_of(metric, pair) == "untested" for pair in metric["pairs"])
    ]


def gate(result: Result, fail_on: str = "worse") -> Result:
    """`worse` fails on proof of a loss. `inconclusive` fails without proof that there is none."""
    check_choice("fail_on", fail_on, ("worse", "inconclusive"))
    faults = []
    for metric in result.comparison["comparisons"] if result.comparison else ():
        # A condition that fails its hard items would otherwise pass on the easy ones.
        if not metric["primary"] and metric["metric"] != "success":
            continue
        for pair in metric["pairs"]:
            verdict = _verdict_of(metric, pair)
            if verdict in ("worse", "mixed") or (metric["primary"] and verdict == fail_on):
                faults.append(
                    f"{metric['metric']}: {pair['treatment']} against {pair['baseline']} is {verdict}."
                )
    if faults:
        return Result(outcome="failed", reasons=faults)
    reasons = _missing_evidence(result)
    return Result(outcome="undecided" if reasons else "passed", reasons=reasons)
