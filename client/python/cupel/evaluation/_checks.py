"""Checks of options, whose errors name the field and what it must be."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any, TypeVar

Options = TypeVar("Options")


def require(holds: object, field: str, value: Any, rule: str) -> None:
    if not holds:
        raise ValueError(f'"{field}" is {value!r:.80}, but must be {rule}.')


def is_number(value: Any) -> bool:
    return isinstance(value, (int, float)) and not isinstance(value, bool) and math.isfinite(value)


def check_number(field: str, value: Any, least: float, most: float = math.inf) -> None:
    rule = f"{least} or more" if most == math.inf else f"from {least} to {most}"
    require(is_number(value) and least <= value <= most, field, value, f"a number, {rule}")


def check_count(field: str, value: Any, least: int, most: int = 10_000_000) -> None:
    holds = is_number(value) and isinstance(value, int) and least <= value <= most
    require(holds, field, value, f"a whole number from {least} to {most}")


def check_positive(field: str, value: Any) -> None:
    """None passes, as an option that was left out."""
    require(value is None or (is_number(value) and value > 0), field, value, "a number above 0")


def check_name(field: str, value: Any) -> None:
    """None passes, as an option that was left out."""
    holds = value is None or (isinstance(value, str) and 0 < len(value) <= 200)
    require(holds, field, value, "text of 1 to 200 characters")


def check_choice(field: str, value: Any, names: Collection[str]) -> None:
    require(isinstance(value, str) and value in names, field, value, f"one of {', '.join(names)}")


def check_functions(field: str, functions: Any, most: int) -> None:
    holds = isinstance(functions, Mapping) and len(functions) <= most
    require(holds, field, functions, f"a dict of at most {most} functions")
    for name, function in functions.items():
        check_name(field, name or "")
        require(callable(function), f"{field}.{name}", function, "a function")


def build(kind: type[Options], field: str, given: Any) -> Options:
    """Makes a dataclass from a dict, and refuses a key that it does not have."""
    require(isinstance(given, Mapping), field, given, "a dict")
    known = {each.name for each in fields(kind)}  # type: ignore[arg-type]
    for key in given:
        if key not in known:
            path = f"{field}.{key}" if field else key
            raise ValueError(f'"{path}" is not a known field. Check its spelling, or remove it.')
    return kind(**{key: value for key, value in given.items() if value is not None})
