"""Images, tables, text and files. Each is copied when it is made, and encoded later, off the caller's thread."""

from __future__ import annotations

import csv
import importlib
import io
import math
import os
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from ._misuse import misuse

#: A file up to this size is read at once. A larger one is held open, which lets it outlive its name.
_COPIED_FILE_BYTES = 4 * 1024 * 1024
_CELL_BYTES = 16
_PNG_MODES = ("1", "L", "LA", "P", "RGB", "RGBA", "I;16")


def _is_from(value: object, module: str, name: str) -> bool:
    """Like `isinstance`, without importing the library."""
    kinds = type(value).__mro__
    return any(kind.__name__ == name and kind.__module__.split(".")[0] == module for kind in kinds)


class Artifact:
    """Making one never raises. A wrong argument is reported when it is logged."""

    suffix = ""
    #: About how much memory it holds.
    held_bytes = 0
    problem: Exception | None = None

    def __init__(self, *given: Any) -> None:
        try:
            self._copy(*given)
        except Exception as error:
            self.problem = error

    def _copy(self, *given: Any) -> None:
        raise NotImplementedError

    def open(self) -> BinaryIO:
        """Its bytes, in a stream that the caller closes."""
        raise NotImplementedError


class Text(Artifact):
    suffix = ".txt"

    def __init__(self, text: str) -> None:
        super().__init__(text)

    def _copy(self, *given: Any) -> None:
        (self._text,) = given
        if not isinstance(self._text, str):
            raise misuse("Text", '"text"', self._text, "a string")
        self.held_bytes = len(self._text)

    def open(self) -> BinaryIO:
        return io.BytesIO(self._text.encode(errors="replace"))


class _Cursor(io.RawIOBase):
    """Reads an open file from a position of its own, since the file may be spooled while it is being sent."""

    def __init__(self, descriptor: int, reading: threading.Lock) -> None:
        self._descriptor = descriptor
        self._reading = reading
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = (0, self._position, os.fstat(self._descriptor).st_size)
        self._position = origins[whence] + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        with self._reading:
            os.lseek(self._descriptor, self._position, os.SEEK_SET)
            piece = os.read(self._descriptor, len(buffer))
        buffer[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)


class File(Artifact):
    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__(path)

    def _copy(self, *given: Any) -> None:
        path = Path(given[0])
        if not path.is_file():
            raise FileNotFoundError(f"{path} is not a file, so it was not logged.")
        self.suffix = path.suffix
        is_small = path.stat().st_size <= _COPIED_FILE_BYTES
        self._content = path.read_bytes() if is_small else path.open("rb")
        self._reading = threading.Lock()
        self.held_bytes = len(self._content) if isinstance(self._content, bytes) else 0

    def open(self) -> BinaryIO:
        if isinstance(self._content, bytes):
            return io.BytesIO(self._content)
        return io.BufferedReader(_Cursor(self._content.fileno(), self._reading))

    def __del__(self) -> None:
        if isinstance(content := getattr(self, "_content", None), io.BufferedReader):
            content.close()


class Table(Artifact):
    """A pandas frame, a list of dicts, or a list of rows with `columns`. It is stored as CSV."""

    suffix = ".csv"

    def __init__(self, rows: Any, columns: Sequence[str] | None = None) -> None:
        super().__init__(rows, columns)

    def _copy(self, *given: Any) -> None:
        rows, columns = given
        self._columns = None if columns is None else list(columns)
        if _is_from(rows, "pandas", "DataFrame"):
            self._rows = rows.copy()
            self.held_bytes = rows.size * _CELL_BYTES
        elif isinstance(rows, (str, Mapping)):
            raise misuse("Table", '"rows"', rows, "a pandas frame or a list of rows")
        else:
            self._rows = [dict(row) if isinstance(row, Mapping) else list(row) for row in rows]
            self.held_bytes = sum(map(len, self._rows)) * _CELL_BYTES

    def open(self) -> BinaryIO:
        rows, text = self._rows, io.StringIO()
        if not isinstance(rows, list):
            rows.to_csv(text, columns=self._columns, index=not _is_from(rows.index, "pandas", "RangeIndex"))
        else:
            keys = (key for row in rows if isinstance(row, dict) for key in row)
            columns = self._columns or list(dict.fromkeys(keys))
            writer = csv.writer(text, lineterminator="\n")
            writer.writerows([columns] if columns else [])
            writer.writerows(map(row.get, columns) if isinstance(row, dict) else row for row in rows)
        return io.BytesIO(text.getvalue().encode(errors="replace"))


class Image(Artifact):
    """A Pillow image, a Matplotlib figure, or an array or tensor of pixels. It is stored as PNG."""

    suffix = ".png"

    def __init__(self, image: Any) -> None:
        super().__init__(image)

    def _copy(self, *given: Any) -> None:
        (image,) = given
        if hasattr(image, "savefig"):
            # Matplotlib must not draw in another thread.
            drawn = io.BytesIO()
            image.savefig(drawn, format="png")
            self._image: Any = drawn.getvalue()
            self.held_bytes = len(self._image)
        elif _is_from(image, "PIL", "Image"):
            self._image = image.copy()
            self.held_bytes = image.width * image.height * 4
        elif len(getattr(image, "shape", ())) in (2, 3):
            self._image = image.detach().clone() if hasattr(image, "detach") else image.copy()
            self.held_bytes = math.prod(image.shape) * 4
        else:
            wanted = "a Pillow image, a figure, or an array of two or three dimensions"
            raise misuse("Image", '"image"', image, wanted)

    def open(self) -> BinaryIO:
        image = self._image
        if isinstance(image, bytes):
            return io.BytesIO(image)
        if not _is_from(image, "PIL", "Image"):
            image = _picture_of(image)
        encoded = io.BytesIO()
        (image if image.mode in _PNG_MODES else image.convert("RGB")).save(encoded, "PNG")
        return encoded


def _picture_of(array: Any) -> Any:
    """Channels may come first or last. Values outside 0 to 1, or for integers 0 to 255, are stretched to fit."""
    try:
        numpy, pillow = map(importlib.import_module, ("numpy", "PIL.Image"))
    except ImportError:
        raise ImportError("An array can be logged as an image only with Pillow: pip install pillow") from None
    if hasattr(array, "detach"):
        array = (array.float() if array.is_floating_point() else array).cpu()
    pixels = numpy.asarray(array)
    if pixels.ndim == 3 and pixels.shape[2] not in (1, 3, 4):
        pixels = pixels.transpose(1, 2, 0)
    if pixels.ndim == 3 and pixels.shape[2] == 1:
        pixels = pixels[:, :, 0]
    low, high = 0.0, 255.0 if pixels.dtype.kind in "iu" else 1.0
    pixels = numpy.nan_to_num(pixels.astype("float64"), posinf=high, neginf=low)
    if pixels.min() < low or pixels.max() > high:
        low, high = pixels.min(), pixels.max()
    return pillow.fromarray(((pixels - low) / (high - low or 1) * 255).round().astype("uint8"))


def is_artifact(value: object) -> bool:
    """Whether a logged value is one, or plainly stands for one."""
    plain_kinds = (("PIL", "Image"), ("matplotlib", "Figure"), ("pandas", "DataFrame"))
    return isinstance(value, Artifact) or any(_is_from(value, *kind) for kind in plain_kinds)


def as_artifact(value: object) -> Artifact:
    if isinstance(value, Artifact):
        return value
    return Table(value) if _is_from(value, "pandas", "DataFrame") else Image(value)
