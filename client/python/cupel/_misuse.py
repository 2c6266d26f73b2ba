"""Checks of the arguments that a caller can get wrong."""

from __future__ import annotations

import operator
from collections.abc import Mapping
from typing import Any


def misuse(call: str, argument: str, given: object, wanted: str) -> TypeError:
    """The value itself is left out, so that a mistake in a loop is one message and not thousands."""
    kind = "None" if given is None else f"of type {type(given).__name__}"
    return TypeError(f"{call}(): {argument} is {kind}. Pass {wanted}.")


def as_step(call: str, step: Any) -> int:
    try:
        number = step.item() if hasattr(step, "item") else step
        whole = int(number) if isinstance(number, float) and number.is_integer() else operator.index(number)
    except Exception:
        raise misuse(call, '"step"', step, "a whole number from 0") from None
    if whole < 0:
        raise ValueError(f'{call}(): "step" is negative. Pass a whole number from 0.')
    return whole


def check_mapping(call: str, argument: str, given: object) -> None:
    """A mapping may be left out."""
    if given is not None and not isinstance(given, Mapping):
        raise misuse(call, f'"{argument}"', given, "a dict")


def check_fields(call: str, fields: Mapping[str, Any]) -> None:
    check_mapping(call, "tags", fields.get("tags"))
    # These may also be dataclasses or namespaces, so only what can never become an object is refused.
    for argument in ("metadata", "measurements"):
        if isinstance(fields.get(argument), (str, bytes, int, float, list, tuple, set)):
            raise misuse(call, f'"{argument}"', fields[argument], "a dict")
    if fields.get("step") is not None:
        as_step(call, fields["step"])
