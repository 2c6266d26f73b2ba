from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path

from ._transport import Batch

# <idempotency key>.<number of events>.json, holding the body. The TypeScript client uses the same form.
_BATCH_FILE = re.compile(r"[\w-]+\.\d+\.json", re.ASCII)


def _file_of(batch: Batch) -> str:
    return f"{batch.key}.{batch.events}.json"


class Spool:
    """Batches on disk. Several processes may share a folder: a batch that two of them send counts once."""

    def __init__(self, folder: str | os.PathLike[str], max_bytes: int) -> None:
        self._folder = Path(folder).expanduser().absolute()
        self._max_bytes = max_bytes
        #: The size of each file, oldest first.
        self._sizes: dict[str, int] = {}
        self._bytes = 0

    def __bool__(self) -> bool:
        return bool(self._sizes)

    @property
    def events(self) -> int:
        return sum(int(file.split(".")[1]) for file in list(self._sizes))

    def adopt_leftovers(self) -> None:
        files = os.listdir(self._folder) if self._folder.exists() else []
        for file in sorted(filter(_BATCH_FILE.fullmatch, files)):
            with suppress(FileNotFoundError):
                self._note(file, (self._folder / file).stat().st_size)

    def add(self, batch: Batch) -> None:
        if self._bytes + len(batch.body) > self._max_bytes:
            raise OSError(f"The spool is at its limit of {self._max_bytes} bytes. Raise max_spool_bytes.")
        self._folder.mkdir(parents=True, exist_ok=True)
        path = self._folder / _file_of(batch)
        # Renamed into place, so that no reader sees half a batch.
        part = path.with_suffix(".json.part")
        with open(part, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(batch.body)
            file.flush()
            os.fsync(file.fileno())
        part.replace(path)
        self._note(path.name, len(batch.body))

    def oldest(self) -> Batch | None:
        while self._sizes:
            file = next(iter(self._sizes))
            key, events, _ = file.split(".")
            try:
                return Batch(key, int(events), (self._folder / file).read_bytes())
            except OSError as error:
                self._forget(file)
                # A file that is gone was sent by another process.
                if not isinstance(error, FileNotFoundError):
                    raise
        return None

    def remove(self, batch: Batch) -> None:
        self._forget(_file_of(batch))
        (self._folder / _file_of(batch)).unlink(missing_ok=True)

    def _note(self, file: str, size: int) -> None:
        self._sizes[file] = size
        self._bytes += size

    def _forget(self, file: str) -> None:
        self._bytes -= self._sizes.pop(file, 0)
