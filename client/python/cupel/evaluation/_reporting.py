"""What a task's record becomes on the wire: an event, a sample for each score, and the spans of its trace."""

from __future__ import annotations

from typing import Any

from ._experiment import Json, without_none
from ._task import text_of

TASK_EVENT = "cupel_eval.task.complete"
_OK, _ERROR = 1, 2


def events_of(experiment_id: str, record: Json) -> list[Json]:
    """Every item has an id, so sending it again is harmless."""
    summary = dict(record)
    trace, condition = summary.pop("trace"), record["condition"]
    lineage = {"experiment_id": experiment_id, "trace_id": trace["id"]}
    tags = {**trace.get("tags", {}), "condition": condition, "item_id": record["item_id"]}
    common = {**lineage, "timestamp": trace["end"], "tags": tags}
    # A task may fail in many runs, but has one success, even if two machines both work it out.
    run = f"{trace['id']}/{trace['span_id']}"
    ending = {"type": "event", "name": TASK_EVENT, "id": run if "error" in record else trace["id"], **common}
    events = [{**ending, "measurements": {"duration_ms": trace["duration_ms"]}, "metadata": summary}]
    for name, value in record["scores"].items():
        events.append({"name": name, "value": value, "id": f"{trace['id']}:{name}", **common})
    for at, note in enumerate(trace["notes"]):
        own_tags = {**(note.get("tags") or {}), "condition": condition}
        events.append({**note, **lineage, "type": "event", "id": f"{run}/{at}", "tags": own_tags})
    return events


def _attributes(values: Json) -> list[Json]:
    kinds: dict[Any, str] = {int: "intValue", float: "doubleValue", str: "stringValue"}
    return [
        {
            "key": key,
            "value": {kinds[type(value)]: value} if type(value) in kinds else {"stringValue": str(value)},
        }
        for key, value in without_none(values).items()
    ]


def spans_of(experiment_id: str, record: Json) -> list[Json]:
    trace, condition = record["trace"], record["condition"]
    root = {
        "id": trace["span_id"],
        "parent": "",
        "name": f"{condition}: {record['item_id']}",
        "start": trace["start"],
        "end": trace["end"],
        "error": record.get("error"),
        "attributes": {
            **{key: record[key] for key in ("item_id", "repeat", "attempts")},
            "openinference.span.kind": "CHAIN",
            "input.value": text_of(record.get("input")),
            "output.value": text_of(record["output"]) if "output" in record else None,
        },
    }
    return [
        {
            "traceId": trace["id"],
            "spanId": step["id"],
            "parentSpanId": step["parent"],
            "name": step["name"],
            "kind": 1,
            "startTimeUnixNano": f"{step['start']}000",
            # A step that timed out may never have ended.
            "endTimeUnixNano": f"{step['end'] or trace['end']}000",
            "status": {"code": _ERROR, "message": step["error"]} if step.get("error") else {"code": _OK},
            "attributes": _attributes(
                {**step["attributes"], "experiment_id": experiment_id, "condition": condition}
            ),
        }
        for step in [root, *trace["steps"]]
    ]


def traces_request(spans: list[Json]) -> Json:
    resource = {"attributes": _attributes({"service.name": "cupel-eval"})}
    return {
        "resourceSpans": [
            {"resource": resource, "scopeSpans": [{"scope": {"name": "cupel/eval"}, "spans": spans}]}
        ]
    }
