from __future__ import annotations

import queue
import threading
import time
from contextlib import suppress
from typing import NamedTuple

from ._backlog import Backlog
from ._problems import report
from ._settings import Settings
from ._transport import Batch, Receipt, backoff, is_retryable, is_worth_retrying, post_batch


class Stats(NamedTuple):
    """Counts of events, apart from `retries`, which counts requests."""

    sent: int
    queued: int
    spooled: int
    dropped: int
    rejected: int
    retries: int


class Sender:
    """Sends one process's backlog from a daemon thread, one request at a time."""

    def __init__(self, settings: Settings) -> None:
        self.backlog = Backlog(settings)
        self._settings = settings
        self._sent = self._rejected = self._retries = 0
        self._failures = 0
        self._refusals = 0
        #: Requests that will fail until someone mends the key or the address.
        self._denials = 0
        self._retry_at = 0.0
        self._waiters = 0
        self._is_closed = False
        # Unlike an Event, this may be used by a signal handler that has interrupted its use.
        self._wakes: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._progress = threading.Condition()

    @property
    def stats(self) -> Stats:
        backlog = self.backlog
        spooled = backlog.spool.events if backlog.spool else 0
        return Stats(self._sent, backlog.queued, spooled, backlog.dropped, self._rejected, self._retries)

    @property
    def is_failing(self) -> bool:
        return self._failures > 0

    def start(self) -> None:
        threading.Thread(target=self._serve, name="cupel-sender", daemon=True).start()

    def add(
        self, name: str | None, value: float, step: int | None, fields: str, is_vital: bool = False
    ) -> None:
        backlog = self.backlog
        backlog.add(name, value, step, fields, is_vital)
        if backlog.added - backlog.moved == self._settings.batch_size:
            self.wake()

    def wake(self) -> None:
        if self._wakes.empty():
            self._wakes.put(None)

    def forget_backoff(self) -> None:
        """The last chance before the end is not spent waiting out a long backoff."""
        self._failures = 0
        self._retry_at = 0.0

    def flush(self, timeout: float, tries: int | None = None) -> bool:
        """Gives up after `timeout` seconds, a refusal, or `tries` failed requests."""
        backlog = self.backlog
        target, retries, refusals, denials = backlog.added, self._retries, self._refusals, self._denials

        def is_done() -> bool:
            return backlog.moved >= target and not backlog.spool

        def is_over() -> bool:
            has_failed = tries is not None and self._retries >= retries + tries
            return is_done() or self._is_closed or has_failed or self._denials > denials

        with self._progress:
            self._waiters += 1
            self.wake()
            try:
                self._progress.wait_for(is_over, min(timeout, threading.TIMEOUT_MAX))
            finally:
                self._waiters -= 1
        is_abandoned = self._is_closed and backlog.dropped > 0
        return is_done() and self._refusals == refusals and not is_abandoned

    def close(self) -> None:
        self._is_closed = True
        self.wake()
        self.backlog.spill()
        self.backlog.abandon()
        with self._progress:
            self._progress.notify_all()

    def _serve(self) -> None:
        while not self._is_closed:
            until_retry = self._retry_at - time.monotonic()
            interval = self._settings.flush_interval
            with suppress(queue.Empty):
                self._wakes.get(timeout=max(0.0, min(interval, until_retry) if until_retry > 0 else interval))
            try:
                self._send()
            except Exception as error:
                report(error)

    def _send(self) -> None:
        while time.monotonic() >= self._retry_at and not self._is_closed:
            batch = self.backlog.next()
            if batch is not None:
                self._conclude(batch, post_batch(self._settings, batch))
            with self._progress:
                self._progress.notify_all()
            if batch is None or not (self.backlog.has_whole_batch or self._waiters > 0):
                break
        if self._failures > 0:
            self.backlog.spill()

    def _conclude(self, batch: Batch, receipt: Receipt) -> None:
        status, is_taken = receipt.status, receipt.is_taken
        if is_worth_retrying(receipt, self.backlog.spool is not None):
            report(f"Cupel did not take a batch, which will be retried: {receipt.problem or status}")
            self._retry_at = time.monotonic() + (receipt.retry_after or backoff(self._failures))
            self._failures += 1
            self._retries += 1
            if not is_retryable(status):
                self._denials += 1
            return

        rejected = receipt.rejected if is_taken else batch.events
        if rejected > 0:
            report(f"Cupel refused events ({status}): {receipt.problem}")
        if not is_taken and status != 400:
            self._refusals += 1
        self._rejected += rejected
        self._sent += batch.events - rejected
        self._failures = 0
        self.backlog.remove(batch)
