"""The experiment that stands for an evaluation on the server, and whether a stored one is the same evaluation."""

from __future__ import annotations

import functools
import hashlib
import platform
import subprocess
import sys
from dataclasses import asdict
from types import CodeType
from typing import Any

from ._dataset import Items
from ._definition import Plan
from ._schedule import Schedule

Json = dict[str, Any]

_FIXED_PARTS = ("dataset", "seed", "sample", "repeat", "version", "conditions", "scorers")


def sha256(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def without_none(fields: Json) -> Json:
    return {key: value for key, value in fields.items() if value is not None}


def _code_of(value: Any) -> Any:
    """What a function does, as far as it shows without running it. Comments and layout do not count."""
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_names, _code_of(value.co_consts)]
    if isinstance(value, functools.partial):
        return _code_of((value.func, value.args, sorted(value.keywords.items())))
    if isinstance(value, (list, tuple)):
        return [_code_of(each) for each in value]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if hasattr(value, "__code__"):
        return _code_of((value.__code__, value.__defaults__, getattr(value, "built_from", None)))
    # Another object's text may hold its address, which differs in every run.
    return value if isinstance(value, (str, bytes, int, float)) else type(value).__name__


def fingerprint_of(plan: Plan, items: Items, schedule: Schedule) -> Json:
    """Results can be pooled only while all of this stays the same."""
    functions = [sorted(plan.conditions.items()), sorted(plan.scorers.items())]
    return {
        "dataset": items.sha256,
        "sample": sha256(",".join(map(str, schedule.places))),
        "seed": plan.seed,
        "repeat": plan.repeat,
        "version": plan.version,
        "conditions": sorted(plan.conditions),
        "scorers": sorted(plan.scorers),
        "code": sha256(repr(_code_of(functions))),
    }


def require_same(experiment_id: str, before: Any, now: Json, accept_code_change: bool) -> None:
    if before is None:
        raise ValueError(
            f'The experiment "{experiment_id}" exists, and is not an evaluation. Choose another "id".'
        )
    for part in _FIXED_PARTS:
        if before.get(part) != now[part]:
            raise ValueError(
                f'The {part} changed since "{experiment_id}" began. Undo that, or choose another "id".'
            )
    if before.get("code") != now["code"] and not accept_code_change:
        raise ValueError(
            f'The code of a condition or scorer, or the version of Python, changed since "{experiment_id}" began. '
            'Choose another "id", or set "accept_code_change" if the earlier results still hold.'
        )


def _git(*words: str) -> str | None:
    try:
        return subprocess.run(
            ["git", *words], capture_output=True, text=True, timeout=5, check=True
        ).stdout.strip()
    except (OSError, ValueError, subprocess.SubprocessError):
        return None


def analysis_of(plan: Plan) -> Json:
    """The roles of the metrics, as both a plan and a request for a comparison take them."""
    given = without_none(asdict(plan.analysis))
    given.pop("primary", None)
    maximize = [name for name in plan.scorers if name not in plan.analysis.minimize]
    return {**given, "primary_metrics": plan.primary, "maximize": maximize}


def experiment_of(experiment_id: str, plan: Plan, items: Items, tasks: int, fingerprint: Json) -> Json:
    commit = _git("rev-parse", "HEAD")
    runtime = f"Python {platform.python_version()}"
    return {
        "id": experiment_id,
        "name": plan.name or experiment_id,
        "hypothesis": plan.hypothesis,
        "seed": plan.seed,
        "sample_size": tasks,
        "dataset": {"name": items.name, "items": items.count, "sha256": items.sha256},
        "analysis_plan": {**analysis_of(plan), "baseline": plan.baseline, "pair_by": "item_id"},
        "metric_schemas": {name: without_none(asdict(each)) for name, each in plan.metric_schemas.items()},
        # The schemas are for scores, which are samples.
        "schema_events": [],
        "cost_budget": plan.budget and without_none(asdict(plan.budget)),
        "metadata": {
            "evaluation": fingerprint,
            "commit": commit,
            "uncommitted_changes": commit and bool(_git("status", "--porcelain", "-uno")),
            "environment": {"runtime": runtime, "os": sys.platform, "arch": platform.machine()},
        },
    }
