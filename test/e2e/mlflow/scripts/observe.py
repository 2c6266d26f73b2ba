"""Notes what MLflow's client sees, in a form that does not depend on the server's ids or clock."""

import atexit
import json
import math
import re
import sys
from collections.abc import Callable
from typing import Any

from mlflow import MlflowClient
from mlflow.entities import Run
from mlflow.exceptions import MlflowException

client = MlflowClient()

_seen: dict[str, Any] = {}
_names: dict[str, str] = {}
_MADE_UP_ID = re.compile(r"\b[0-9a-f]{32}\b")
_EXPERIMENT_IN_URI = re.compile(r"^mlflow-artifacts:/\d+")
# These differ from one machine to the next.
_LOCAL_TAGS = ("mlflow.user", "mlflow.source.")


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {_plain(key): _plain(value[key]) for key in sorted(value)}
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if isinstance(value, str):
        text = _EXPERIMENT_IN_URI.sub("mlflow-artifacts:/<experiment>", value)
        return _MADE_UP_ID.sub(lambda found: _names.setdefault(found[0], f"<id {len(_names)}>"), text)
    return value


def see(label: str, look: Callable[[], Any]) -> None:
    """Notes what `look` gives, or the code of its error."""
    assert label not in _seen, label
    try:
        _seen[label] = _plain(look())
    except MlflowException as error:
        _seen[label] = {"error": error.error_code}


def own_tags(tags: dict[str, str]) -> dict[str, str]:
    return {key: value for key, value in tags.items() if not key.startswith(_LOCAL_TAGS)}


def describe(run: Run) -> dict[str, Any]:
    info = run.info
    return {
        "id": info.run_id,
        "name": info.run_name,
        "experiment": client.get_experiment(info.experiment_id).name,
        "status": info.status,
        "has_ended": info.end_time is not None,
        "stage": info.lifecycle_stage,
        "artifact_uri": info.artifact_uri,
        "metrics": run.data.metrics,
        "params": run.data.params,
        "tags": own_tags(run.data.tags),
    }


def history(run_id: str, key: str) -> list[tuple[int, float]]:
    return [(metric.step, metric.value) for metric in client.get_metric_history(run_id, key)]


def files(run_id: str, folder: str | None = None) -> list[str]:
    entries = client.list_artifacts(run_id, folder)
    return [
        path for entry in entries for path in (files(run_id, entry.path) if entry.is_dir else [entry.path])
    ]


@atexit.register
def _write() -> None:
    with open(sys.argv[1], "w", encoding="utf-8") as file:
        json.dump(_seen, file)
