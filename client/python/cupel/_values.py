"""What becomes of the logged values that are not numbers."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ._artifacts import Artifact, File, Text, as_artifact, is_artifact
from ._config import Copier
from ._problems import report

#: Longer text is an artifact.
_NOTE_TEXT = 4096
_NOTE_CHARACTERS = 16_384
_MAX_FOLDER_FILES = 1000


def _warn_of_array(name: str, value: object) -> None:
    is_numbers = isinstance(value, (list, tuple)) and len(value) > 1 and isinstance(value[0], (int, float))
    if is_numbers or hasattr(value, "shape"):
        report(
            f'run.log(): "{name}" is an array, and arrays are not charted. '
            "Log a number such as its mean, or wrap it in cupel.Image or cupel.Table."
        )


def split_values(values: dict[str, Any]) -> tuple[dict[str, Artifact], dict[str, Any]]:
    """The artifacts among them, and the rest as notes. The work is bounded, however large a value is."""
    artifacts: dict[str, Artifact] = {}
    notes: dict[str, Any] = {}
    copier = Copier("run.log()", _NOTE_CHARACTERS)
    for name, value in values.items():
        if isinstance(value, str) and len(value) > _NOTE_TEXT:
            artifacts[name] = Text(value)
        elif is_artifact(value):
            artifacts[name] = as_artifact(value)
        elif isinstance(value, (list, tuple)) and value and all(map(is_artifact, value)):
            artifacts.update({f"{name}/{index}": as_artifact(each) for index, each in enumerate(value)})
        else:
            _warn_of_array(name, value)
            notes[name] = copier.copy(name, value)
    return artifacts, notes


def named_artifacts(source: Any, name: str | None) -> Iterator[tuple[str, Artifact]]:
    """The path in the run of each artifact that `source` stands for."""
    if not isinstance(source, (str, os.PathLike)):
        if not is_artifact(source) or name is None:
            raise TypeError("run.log_artifact(): pass a path, or an image, table or cupel.Text and a name.")
        artifact = as_artifact(source)
        yield (name if Path(name).suffix else name + artifact.suffix), artifact
        return
    path = Path(os.path.abspath(source))
    if not path.is_dir():
        yield name or path.name, File(path)
        return
    files = sorted(file for file in path.rglob("*") if file.is_file())
    if len(files) > _MAX_FOLDER_FILES:
        raise ValueError(
            f"run.log_artifact(): {path} has over {_MAX_FOLDER_FILES} files. Log an archive of it."
        )
    for file in files:
        yield f"{name or path.name}/{file.relative_to(path).as_posix()}", File(file)
