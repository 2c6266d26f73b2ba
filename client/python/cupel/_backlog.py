from __future__ import annotations

import io
import threading
import time
import uuid
from collections import deque

from ._problems import report
from ._settings import Settings
from ._spool import BATCH_FILE, Spool
from ._transport import Batch
from ._wire import encode_event, encode_metric

_BATCH_CHARACTERS = 1024 * 1024


def _file_of(batch: Batch) -> str:
    return f"{batch.key}.{batch.events}.json"


class Backlog:
    """Everything that Cupel has not yet taken: fresh calls, sealed batches, and the spool."""

    def __init__(self, settings: Settings) -> None:
        folder = settings.spool_folder
        self.spool = Spool(folder, settings.max_spool_bytes, BATCH_FILE) if folder else None
        self.added = 0
        self.dropped = 0
        #: Events that have left memory, for Cupel or for the spool.
        self.moved = 0
        self._settings = settings
        #: Name (None for an event), value, step, time, and the other fields as JSON.
        self._fresh: deque[tuple[str | None, float, int | None, int, str]] = deque()
        self._sealed: deque[Batch] = deque()
        self._last_time = 0
        self._last_stamp = 0
        # Two locks, so that a call never waits for encoding or the disk. Re-entrant, for signal handlers.
        self._adding = threading.RLock()
        self._moving = threading.RLock()

    @property
    def queued(self) -> int:
        return self.added - self.moved

    @property
    def has_whole_batch(self) -> bool:
        return self.queued >= self._settings.batch_size or bool(self._sealed) or bool(self.spool)

    def add(self, name: str | None, value: float, step: int | None, fields: str, is_vital: bool) -> None:
        """`is_vital` lets the few events that end a run or a session past a full queue."""
        if (
            self.added - self.moved >= self._settings.max_queue_size
            and not is_vital
            and not self._make_room()
        ):
            self.drop("The queue is full, so events are dropped. Raise max_queue_size, or set a spool.")
            return
        with self._adding:
            # Strictly rising, so that the order of calls survives any order of delivery.
            now = time.time_ns() // 1000
            self._last_time = now = now if now > self._last_time else self._last_time + 1
            self._fresh.append((name, value, step, now, fields))
            self.added += 1

    def drop(self, reason: object) -> None:
        with self._adding:
            self.dropped += 1
        report(reason)

    def next(self) -> Batch | None:
        with self._moving:
            spooled = self.spool.open_oldest() if self.spool else None
            if spooled is None:
                return self._next_in_memory()
            key, events, _ = spooled[0].split(".")
            with spooled[1] as file:
                return Batch(key, int(events), file.read())

    def remove(self, batch: Batch) -> None:
        with self._moving:
            if self._sealed and self._sealed[0].key == batch.key:
                self.moved += self._sealed.popleft().events
            elif self.spool is not None:
                self.spool.remove(_file_of(batch))

    def spill(self, events: int | None = None) -> None:
        """Move what is now in memory to the spool, or at least this many events, for as long as it takes them."""
        if self.spool is None:
            return
        with self._moving:
            target = self.added if events is None else self.moved + events
            try:
                while self.moved < target and (batch := self._next_in_memory()):
                    self.spool.add(_file_of(batch), [io.BytesIO(batch.body)])
                    self.moved += self._sealed.popleft().events
            except OSError as error:
                report(error)

    def abandon(self) -> None:
        with self._moving, self._adding:
            if self.queued > 0:
                report(f"{self.queued} events were not delivered, and are not in a spool.")
            self.dropped += self.queued
            self.moved = self.added
            self._fresh.clear()
            self._sealed.clear()

    def _make_room(self) -> bool:
        # A spool that has just refused a batch is not asked again at every call.
        if self.dropped % self._settings.batch_size == 0:
            # One batch is room enough, and the caller is waiting.
            self.spill(1)
        return self.queued < self._settings.max_queue_size

    def _next_in_memory(self) -> Batch | None:
        if not self._sealed and self._fresh:
            self._seal()
        return self._sealed[0] if self._sealed else None

    def _seal(self) -> None:
        texts: list[str] = []
        characters = 0
        while self._fresh and len(texts) < self._settings.batch_size:
            name, value, step, moment, fields = self._fresh[0]
            if texts and characters + len(fields) > _BATCH_CHARACTERS:
                break
            self._fresh.popleft()
            is_event = name is None
            texts.append(
                encode_event(moment, fields)
                if is_event
                else encode_metric(str(name), value, step, moment, fields)
            )
            characters += len(texts[-1])
        # The key begins with the time, so that spooled files sort from the oldest.
        self._last_stamp = max(time.time_ns() // 1000, self._last_stamp + 1)
        key = f"{self._last_stamp}-{uuid.uuid4()}"
        self._sealed.append(Batch(key, len(texts), f"[{','.join(texts)}]".encode()))
