"""An evaluation's folder. `results.jsonl` gains a line as each task ends, and is both the checkpoint and the outbox."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ._experiment import Json, sha256

_CHUNK_BYTES = 512 * 1024


def folder_of(state_dir: str | os.PathLike[str] | None, tenant: str | None, experiment_id: str) -> Path:
    readable = re.sub(r"[^\w-]", "_", experiment_id, flags=re.ASCII)[:80]
    unique = sha256(f"{tenant or ''}\n{experiment_id}")[:8]
    return Path(
        state_dir or os.environ.get("CUPEL_EVAL_DIR") or ".cupel-evals", f"{readable}-{unique}"
    ).resolve()


def read_state(folder: Path, name: str) -> Any:
    path = folder / f"{name}.json"
    return json.loads(path.read_bytes()) if path.exists() else None


def _lock(descriptor: int) -> None:
    """The system lets go of it when the process ends, however it ends."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


class Journal:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.folder = folder
        self.path = folder / "results.jsonl"
        self._lock_file = (folder / "lock").open("ab")
        try:
            _lock(self._lock_file.fileno())
        except OSError as error:
            self._lock_file.close()
            raise RuntimeError(f"Another process is running the evaluation in {folder}.") from error
        (folder / ".gitignore").write_text("*\n")
        self._file = self.path.open("ab")
        self.size = self.path.stat().st_size

    def recover(self) -> Iterator[Json]:
        """Gives every record, and drops the half of a line that a kill may have left."""
        offset = 0
        while (chunk := self.read(offset))[0]:
            records, offset = chunk
            yield from records
        self._file.truncate(offset)
        self.size = offset

    def read(self, offset: int) -> tuple[list[Json], int]:
        """The whole lines in about one chunk from `offset`, and where they end."""
        records, end = [], min(self.size, offset + _CHUNK_BYTES)
        with self.path.open("rb") as file:
            file.seek(offset)
            while offset < end and (line := file.readline()).endswith(b"\n"):
                try:
                    records.append(json.loads(line))
                except ValueError as error:
                    advice = "Remove its folder, to carry on from what Cupel has."
                    raise ValueError(f"{self.path} is damaged. {advice}") from error
                offset += len(line)
        return records, offset

    def append(self, record: Json) -> None:
        line = f"{json.dumps(record, separators=(',', ':'))}\n".encode()
        self._file.write(line)
        self._file.flush()
        self.size += len(line)

    def flush(self) -> None:
        """A written line outlives the process at once, and a loss of power after this."""
        os.fsync(self._file.fileno())

    def save(self, name: str, value: Any) -> None:
        unfinished = self.folder / f"{name}.json.part"
        with unfinished.open("w") as file:
            json.dump(value, file)
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(self.folder / f"{name}.json")

    def close(self) -> None:
        self._file.close()
        self._lock_file.close()
