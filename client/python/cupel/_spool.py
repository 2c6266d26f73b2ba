from __future__ import annotations

import os
import re
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

# The TypeScript client uses the same two forms.
#: <idempotency key>.<number of events>.json, holding the body of the request.
BATCH_FILE = re.compile(r"[\w-]+\.\d+\.json", re.ASCII)
#: <key>.1.artifact, holding the path of the request on one line, and then its body.
ARTIFACT_FILE = re.compile(r"[\w-]+\.1\.artifact", re.ASCII)


def size_of(stream: BinaryIO) -> int:
    """Leaves the stream at its start."""
    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    return size


class Spool:
    """Requests on disk. Several processes may share a folder: what two of them send counts once."""

    def __init__(self, folder: str | os.PathLike[str], max_bytes: int, form: re.Pattern[str]) -> None:
        self.folder = Path(os.path.expanduser(folder)).absolute()
        self._max_bytes = max_bytes
        self._form = form
        #: The size of each file, oldest first.
        self._sizes: dict[str, int] = {}
        self._bytes = 0

    def __bool__(self) -> bool:
        return bool(self._sizes)

    @property
    def events(self) -> int:
        return sum(int(file.split(".")[1]) for file in list(self._sizes))

    def adopt_leftovers(self) -> None:
        files = os.listdir(self.folder) if self.folder.exists() else []
        for file in sorted(filter(self._form.fullmatch, files)):
            with suppress(FileNotFoundError):
                self._note(file, (self.folder / file).stat().st_size)

    def add(self, file: str, parts: Sequence[BinaryIO]) -> None:
        size = sum(map(size_of, parts))
        if self._bytes + size > self._max_bytes:
            raise OSError(f"The spool is at its limit of {self._max_bytes} bytes. Raise max_spool_bytes.")
        self.folder.mkdir(parents=True, exist_ok=True)
        # Renamed into place, so that no reader sees half of it.
        unfinished = self.folder / f"{file}.part"
        try:
            with open(unfinished, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as target:
                for part in parts:
                    shutil.copyfileobj(part, target)
                target.flush()
                os.fsync(target.fileno())
            unfinished.replace(self.folder / file)
        finally:
            unfinished.unlink(missing_ok=True)
        self._note(file, size)

    def open_oldest(self) -> tuple[str, BinaryIO] | None:
        while self._sizes:
            file = next(iter(self._sizes))
            try:
                return file, (self.folder / file).open("rb")
            except OSError as error:
                self._forget(file)
                # A file that is gone was sent by another process.
                if not isinstance(error, FileNotFoundError):
                    raise
        return None

    def remove(self, file: str) -> None:
        self._forget(file)
        (self.folder / file).unlink(missing_ok=True)

    def _note(self, file: str, size: int) -> None:
        self._forget(file)
        self._sizes[file] = size
        self._bytes += size

    def _forget(self, file: str) -> None:
        self._bytes -= self._sizes.pop(file, 0)
