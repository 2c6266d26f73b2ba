"""Turns whatever a program keeps its settings in into plain values, bounded in size and without secrets."""

from __future__ import annotations

import argparse
import dataclasses
import enum
import inspect
import math
import sys
import types
from collections.abc import Collection, Iterable, Mapping, Sequence
from collections.abc import Set as AbstractSet
from typing import Any

from ._problems import report
from ._secrets import masked
from ._wire import as_number, wire_integer, wire_number

MAX_ITEMS = 1000
_MAX_DEPTH = 16
_MAX_TEXT = 65_536
#: Even in the longest escapes of JSON, this much stays within the server's limit on an event.
_CONFIG_CHARACTERS = 256 * 1024

Entries = Iterable[tuple[Any, Any]]


def _omegaconf_entries(node: Any) -> Entries:
    """A value that is missing, or whose interpolation fails, is kept as it was written."""
    written = sys.modules["omegaconf"].OmegaConf.to_container(node, resolve=False)
    for key in written if isinstance(written, dict) else range(len(written)):
        try:
            yield key, node[key]
        except Exception:
            yield key, written[key]


def _is_omegaconf(value: object) -> bool:
    return any(kind.__module__.startswith("omegaconf.") for kind in type(value).__mro__)


def _attributes(value: object) -> Entries:
    """Public data, of the class too, as in `class Config: lr = 0.1`. No property is called."""
    for name in dir(value):
        item = inspect.getattr_static(value, name, None)
        if isinstance(item, types.MemberDescriptorType):
            item = getattr(value, name, None)
        is_code = callable(item) or inspect.ismodule(item) or hasattr(item, "__get__")
        if not name.startswith("_") and not is_code:
            yield name, item


def _entries_of(value: Any) -> Entries | None:
    """The named parts of a value, or None if it is not a kind that has any."""
    kind: Any = type(value)
    if isinstance(value, Mapping):
        return _omegaconf_entries(value) if _is_omegaconf(value) else value.items()
    if isinstance(value, type):
        return None
    if isinstance(value, (argparse.Namespace, types.SimpleNamespace)):
        return vars(value).items()
    if dataclasses.is_dataclass(value):
        return ((each.name, getattr(value, each.name, None)) for each in dataclasses.fields(value))
    if hasattr(kind, "model_dump") or hasattr(kind, "__fields__"):
        # A model of pydantic gives its fields when it is iterated.
        return list(value)
    if hasattr(kind, "__attrs_attrs__"):
        return ((each.name, getattr(value, each.name, None)) for each in kind.__attrs_attrs__)
    for method in ("_asdict", "to_dict", "as_dict"):
        if hasattr(kind, method):
            return dict(getattr(value, method)()).items()
    has_no_text = kind.__repr__ is object.__repr__ and kind.__str__ is object.__str__
    return _attributes(value) if has_no_text else None


class Copier:
    """Copies values until its characters run out. A part that cannot be read costs only itself."""

    def __init__(self, what: str, characters: int) -> None:
        self._what = what
        self._left = characters
        self._ancestors: list[int] = []

    def copy(self, name: str, value: Any) -> Any:
        if id(value) in self._ancestors:
            return "[circular]"
        if len(self._ancestors) >= _MAX_DEPTH:
            return "[too deep]"
        self._ancestors.append(id(value))
        try:
            return self._copy(name, value)
        except Exception as error:
            report(f'"{name}" in {self._what} cannot be read ({type(error).__name__}), and is left out.')
            return "[unreadable]"
        finally:
            self._ancestors.pop()

    def copy_entries(self, name: str, entries: Entries) -> dict[str, Any]:
        copied: dict[str, Any] = {}
        for key, item in entries:
            if self._is_spent():
                break
            text = str(key)
            self._left -= len(text)
            copied[text] = self.copy(f"{name}.{text}" if name else text, item)
        return copied

    def _copy(self, name: str, value: Any) -> Any:
        if isinstance(value, enum.Enum):
            return self.copy(name, value.value)
        if value is None or isinstance(value, (str, int, float)):
            return self._single(name, value)
        if isinstance(getattr(value, "shape", None), tuple) and hasattr(value, "tolist"):
            if math.prod(value.shape) > MAX_ITEMS:
                return self._too_long(name, f"array of shape {tuple(value.shape)}")
            return self.copy(name, value.tolist())
        if (entries := _entries_of(value)) is not None:
            return self.copy_entries(name, entries)
        if isinstance(value, (bytes, bytearray)):
            is_long = len(value) > MAX_ITEMS
            return self._too_long(name, f"{len(value)} bytes") if is_long else self._single(name, str(value))
        if isinstance(value, (Sequence, AbstractSet)):
            return self._items(name, value)
        if isinstance(value, type) or inspect.isroutine(value):
            return self._single(name, f"{value.__module__}.{value.__qualname__}")
        number = as_number(value)
        return self._single(name, str(value) if number is None else number)

    def _items(self, name: str, items: Collection[Any]) -> Any:
        if len(items) > MAX_ITEMS:
            return self._too_long(name, f"list of {len(items)} items")
        if isinstance(items, AbstractSet):
            items = sorted(items, key=str)
        elif _is_omegaconf(items):
            items = [item for _, item in _omegaconf_entries(items)]
        return [self.copy(name, item) for item in items if not self._is_spent()]

    def _single(self, name: str, value: str | float | None) -> Any:
        if isinstance(value, str) and len(value) > _MAX_TEXT:
            report(f'"{name}" in {self._what} is cut to {_MAX_TEXT} characters.')
            value = value[:_MAX_TEXT]
        self._left -= len(str(value)) + 1
        kept = masked(name, value)
        if isinstance(kept, float):
            return wire_number(kept)
        return wire_integer(kept) if isinstance(kept, int) else kept

    def _too_long(self, name: str, description: str) -> str:
        report(f'"{name}" in {self._what} has over {MAX_ITEMS} items, so only its size is kept.')
        return f"[{description}]"

    def _is_spent(self) -> bool:
        if self._left <= 0:
            report(f"There is too much in {self._what}, so its last values are left out.")
        return self._left <= 0


def plain_config(config: Any) -> dict[str, Any] | None:
    """Never raises. What has no named parts, such as a file's name, is kept under the key `value`."""
    if config is None:
        return None
    copier = Copier("the configuration", _CONFIG_CHARACTERS)
    if isinstance(config, (type, types.ModuleType)):
        return copier.copy_entries("", _attributes(config))
    copied = copier.copy("", config)
    if isinstance(copied, dict):
        return copied
    # As a part it would be its text, but as the whole it is its attributes.
    attributes = copier.copy_entries("", _attributes(config)) if hasattr(config, "__dict__") else None
    return attributes or {"value": copied}
