"""What the client's calls become in the body of POST /api/v1/events."""

from __future__ import annotations

import argparse
import dataclasses
import json
import math
from collections.abc import Mapping
from typing import Any

_MAX_DEPTH = 32
_encode = json.JSONEncoder(separators=(",", ":")).encode


def as_number(value: Any) -> float | None:
    """A number, a scalar with `.item()` as NumPy and torch have, or a list of one, as a float. Otherwise None."""
    try:
        if isinstance(value, (list, tuple)) and len(value) == 1:
            return as_number(value[0])
        if hasattr(value, "item"):
            value = value.item()
        return float(value) if hasattr(value, "__float__") else None
    except Exception:
        return None


def wire_number(value: float) -> float | str:
    if math.isfinite(value):
        return float(value)
    if math.isnan(value):
        return "NaN"
    return "Infinity" if value > 0 else "-Infinity"


def wire_integer(value: int) -> int | str:
    """Most readers of JSON would round a longer number, such as a 64-bit seed."""
    return value if abs(value) < 2**53 else str(value)


def to_json(value: Any, ancestors: tuple[int, ...] = ()) -> Any:
    """A copy that JSON can hold. What it has no form for becomes text."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, int):
        return wire_integer(value)
    if isinstance(value, float):
        return wire_number(value)
    if id(value) in ancestors:
        return "[circular]"
    if len(ancestors) >= _MAX_DEPTH:
        return "[too deep]"

    path = (*ancestors, id(value))
    if isinstance(value, Mapping):
        return {str(key): to_json(item, path) for key, item in value.items()}
    if isinstance(value, (list, tuple, set, frozenset)):
        return [to_json(item, path) for item in value]
    if isinstance(value, argparse.Namespace):
        return to_json(vars(value), path)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {each.name: to_json(getattr(value, each.name), path) for each in dataclasses.fields(value)}
    if hasattr(value, "tolist") and not isinstance(value, type):
        return to_json(value.tolist(), path)
    number = as_number(value)
    return str(value) if number is None else wire_number(number)


def encode_fields(fields: Mapping[str, Any]) -> str:
    """The fields that are not None as JSON, ready to follow other fields."""
    text = _encode(to_json({key: value for key, value in fields.items() if value is not None}))[1:-1]
    return f",{text}" if text else ""


def encode_metric(name: str, value: float, step: int | None, time: int, fields: str) -> str:
    number = repr(value) if math.isfinite(value) else f'"{wire_number(value)}"'
    at_step = "" if step is None else f',"step":{step}'
    return f'{{"name":{_encode(name)},"value":{number}{at_step},"timestamp":{time}{fields}}}'


def encode_event(time: int, fields: str) -> str:
    return f'{{"type":"event","timestamp":{time}{fields}}}'
