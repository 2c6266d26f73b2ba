"""Reads a dataset once, to check and hash it, and then gives its items in any order."""

from __future__ import annotations

import csv
import hashlib
import json
import os
import pickle
import tempfile
import threading
from array import array
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, cast

from .._wire import to_json

Item = Mapping[str, Any]

_LONGEST_ID = 1000
_MOST_TAGS = 20
_LONGEST_CELL = 2**31 - 1


def canonical_json(value: Any) -> str:
    return json.dumps(to_json(value), sort_keys=True, separators=(",", ":"), ensure_ascii=False)


def _json_lines(path: Path) -> Iterator[Any]:
    with path.open(encoding="utf-8-sig") as lines:
        for number, line in enumerate(lines, 1):
            try:
                if line.strip():
                    yield json.loads(line)
            except ValueError as error:
                raise ValueError(f"line {number} is not JSON ({error})") from error


def _rows(path: Path, delimiter: str) -> Iterator[Any]:
    usual_limit = csv.field_size_limit(_LONGEST_CELL)
    try:
        with path.open(encoding="utf-8-sig", newline="") as lines:
            rows = csv.DictReader(lines, delimiter=delimiter)
            for row in rows:
                if None in row or None in row.values():
                    raise ValueError(f"line {rows.line_num} does not have as many fields as the header")
                yield row
    finally:
        csv.field_size_limit(usual_limit)


def _items_of_file(path: Path) -> Iterator[Any]:
    extension = path.suffix.lower()
    try:
        if extension in (".jsonl", ".ndjson"):
            yield from _json_lines(path)
        elif extension in (".csv", ".tsv"):
            yield from _rows(path, "\t" if extension == ".tsv" else ",")
        else:
            raise ValueError("its name must end in .jsonl, .ndjson, .csv or .tsv")
    except (OSError, ValueError, csv.Error) as error:
        raise ValueError(f'The dataset "{path}" cannot be read: {error}.') from error


def _is_tag_value(value: Any) -> bool:
    return not isinstance(value, (dict, list)) and len(str(value)) <= _LONGEST_ID


def _fault_of(item: Any) -> str | None:
    if not isinstance(item, Mapping):
        return f'is {item!r:.80}, but must be a dict such as {{"id", "input", "expected"}}'
    given, tags = to_json(item.get("id")), to_json(item.get("tags"))
    if given == "" or not _is_tag_value(given):
        return f'has the "id" {given!r:.80}, which must be a number or text of 1 to {_LONGEST_ID} characters'
    if isinstance(tags, dict) and (len(tags) > _MOST_TAGS or not all(map(_is_tag_value, tags.values()))):
        return f'has the "tags" {tags!r:.80}, which must be at most {_MOST_TAGS} short texts, numbers or booleans'
    return None


def id_of(item: Item, place: int) -> str:
    return str(place + 1 if item.get("id") is None else item["id"])


def _stratum_of(item: Item, field: str | None, place: int) -> str:
    if field is None:
        return ""
    tags = item.get("tags")
    value = item.get(field, tags.get(field) if isinstance(tags, Mapping) else None)
    if value is None:
        raise ValueError(f'Item {place + 1} of the dataset has no "{field}" to stratify by.')
    return canonical_json(value)


class Items:
    """Items that are not in a list wait in a nameless file, so that memory holds only where each begins."""

    def __init__(self, dataset: Any) -> None:
        is_file = isinstance(dataset, (str, os.PathLike))
        self.name = Path(dataset).name if is_file else None
        self.count = 0
        self.sha256 = ""
        #: The places of the items in each stratum. Without strata there is one list.
        self.strata: list[array[int]] = []
        self._source = _items_of_file(Path(dataset)) if is_file else dataset
        self._shelf = None if isinstance(dataset, (list, tuple)) else tempfile.TemporaryFile()  # noqa: SIM115
        self._starts = array("q")
        self._lock = threading.Lock()

    def read(self, stratify_by: str | None) -> None:
        digest = hashlib.sha256()
        ids: set[str] = set()
        strata: dict[str, array[int]] = {}
        for place, item in enumerate(self._source):
            if fault := _fault_of(item):
                raise ValueError(f"Item {place + 1} of the dataset {fault}.")
            if (item_id := id_of(item, place)) in ids:
                raise ValueError(f'The dataset has the id "{item_id}" twice. Give each item its own.')
            ids.add(item_id)
            digest.update(f"{canonical_json(item)}\n".encode(errors="replace"))
            strata.setdefault(_stratum_of(item, stratify_by, place), array("q")).append(place)
            if self._shelf is not None:
                self._starts.append(self._shelf.tell())
                pickle.dump(dict(item), self._shelf)
        if not ids:
            raise ValueError("The dataset has no items.")
        self.count, self.sha256, self.strata = len(ids), digest.hexdigest(), list(strata.values())

    def at(self, place: int) -> Item:
        if self._shelf is None:
            return cast("Sequence[Item]", self._source)[place]
        with self._lock:
            self._shelf.seek(self._starts[place])
            return cast(Item, pickle.load(self._shelf))

    def close(self) -> None:
        if self._shelf is not None:
            self._shelf.close()
