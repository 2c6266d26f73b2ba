from __future__ import annotations

import io
import threading
import time
import uuid
from collections import deque
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from ._artifacts import Artifact
from ._problems import report
from ._settings import Settings
from ._spool import ARTIFACT_FILE, Spool, size_of
from ._transport import Receipt, backoff, deliver, is_worth_retrying

_MAX_HELD_BYTES = 512 * 1024 * 1024
_PIECE_BYTES = 256 * 1024


class _Upload(NamedTuple):
    #: Its name in the spool.
    file: str
    route: str
    artifact: Artifact


class Uploader:
    """Sends artifacts in order from a thread of its own, so that a large file never holds up the metrics."""

    def __init__(self, settings: Settings) -> None:
        folder = settings.spool_folder
        self.spool = Spool(folder, settings.max_spool_bytes, ARTIFACT_FILE) if folder else None
        self._settings = settings
        self._waiting: deque[_Upload] = deque()
        self._held_bytes = 0
        self._lost = 0
        self._failures = 0
        self._retry_at = 0.0
        self._moved_at = 0.0
        self._last_stamp = 0
        self._is_started = self._is_closed = False
        self._changed = threading.Condition()
        self._spilling = threading.RLock()

    def adopt_leftovers(self) -> None:
        if self.spool is not None:
            self.spool.adopt_leftovers()
        if self.spool:
            self._wake()

    def add(self, route: str, artifact: Artifact) -> None:
        with self._changed:
            if self._waiting and self._held_bytes + artifact.held_bytes > _MAX_HELD_BYTES:
                raise MemoryError("Artifacts are logged faster than they can be sent, so some are dropped.")
            self._last_stamp = max(time.time_ns() // 1000, self._last_stamp + 1)
            self._waiting.append(_Upload(f"{self._last_stamp}-{uuid.uuid4()}.1.artifact", route, artifact))
            self._held_bytes += artifact.held_bytes
        self._wake()

    def flush(self, timeout: float, tries: int | None = None) -> bool:
        """Waits for as long as bytes are moving. False after `timeout` seconds of none, or `tries` failures."""
        began, lost = time.monotonic(), self._lost
        with self._changed:
            if tries is not None:
                self._failures, self._retry_at = 0, 0.0
                self._changed.notify_all()
            while self._waiting or self.spool:
                # An attempt that fails moves bytes too, but is no progress.
                since = began if self._failures > 0 else max(began, self._moved_at)
                left = since + timeout - time.monotonic()
                if left <= 0 or self._is_closed or (tries is not None and self._failures >= tries):
                    return False
                self._changed.wait(min(left, threading.TIMEOUT_MAX))
        return self._lost == lost

    def spill(self) -> None:
        with self._spilling:
            while self.spool is not None and self._waiting:
                upload = self._waiting[0]
                body = self._open(upload)
                if body is None:
                    continue
                try:
                    with body:
                        self.spool.add(upload.file, [io.BytesIO(f"{upload.route}\n".encode()), body])
                except OSError as error:
                    report(error)
                    return
                self._let_go(upload.file)

    def close(self) -> None:
        self._is_closed = True
        self.spill()
        with self._changed:
            if self._waiting:
                report(f"{len(self._waiting)} artifacts were not delivered, and are not in a spool.")
            self._changed.notify_all()

    def _wake(self) -> None:
        with self._changed:
            if not self._is_started:
                self._is_started = True
                threading.Thread(target=self._serve, name="cupel-uploader", daemon=True).start()
            self._changed.notify_all()

    def _serve(self) -> None:
        while not self._is_closed:
            try:
                if time.monotonic() >= self._retry_at:
                    self._send_oldest()
                if self._failures > 0:
                    self.spill()
            except Exception as error:
                report(error)
                self._back_off(None)
            with self._changed:
                self._changed.notify_all()
                if self._waiting or self.spool:
                    self._changed.wait(max(0.0, self._retry_at - time.monotonic()))
                elif not self._is_closed:
                    self._changed.wait()

    def _send_oldest(self) -> None:
        with self._spilling:
            spooled = self.spool.open_oldest() if self.spool else None
            upload = self._waiting[0] if self._waiting else None
        if spooled is not None:
            with spooled[1] as body:
                size = size_of(body)
                route = body.readline().decode().strip()
                self._conclude(spooled[0], self._put(route, body, size - body.tell()))
        elif upload is not None and (opened := self._open(upload)) is not None:
            with opened as body:
                self._conclude(upload.file, self._put(upload.route, body, size_of(body)))

    def _conclude(self, file: str, receipt: Receipt) -> None:
        if is_worth_retrying(receipt, self.spool is not None):
            report(
                f"Cupel did not take an artifact, which will be retried: {receipt.problem or receipt.status}"
            )
            self._back_off(receipt.retry_after)
            return
        self._failures = 0
        if not receipt.is_taken:
            self._lost += 1
            report(f"Cupel refused an artifact ({receipt.status}): {receipt.problem}")
        with self._spilling:
            self._let_go(file)
            # It may have been spooled while it was on its way.
            if self.spool:
                self.spool.remove(file)

    def _put(self, route: str, body: BinaryIO, size: int) -> Receipt:
        def pieces() -> Iterator[bytes]:
            # A file may grow while it is read, and the request must be as long as it said.
            left = size
            while piece := body.read(min(left, _PIECE_BYTES)):
                left -= len(piece)
                self._moved_at = time.monotonic()
                yield piece

        headers = {"Content-Type": "application/octet-stream", "Content-Length": str(size)}
        return deliver(self._settings, "PUT", route, pieces(), headers)

    def _open(self, upload: _Upload) -> BinaryIO | None:
        try:
            return upload.artifact.open()
        except Exception as error:
            report(f"An artifact could not be encoded: {error}")
            self._lost += 1
            self._let_go(upload.file)
            return None

    def _let_go(self, file: str) -> None:
        with self._changed:
            if self._waiting and self._waiting[0].file == file:
                self._held_bytes -= self._waiting.popleft().artifact.held_bytes

    def _back_off(self, retry_after: float | None) -> None:
        self._retry_at = time.monotonic() + (retry_after or backoff(self._failures))
        self._failures += 1
