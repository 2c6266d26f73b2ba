from __future__ import annotations

import os
import sys
import uuid
import weakref
from collections.abc import Callable, Mapping
from typing import Any

from . import _sigterm
from ._artifacts import Artifact
from ._misuse import as_step, check_fields, misuse
from ._problems import report
from ._sender import Sender
from ._settings import Settings
from ._transport import artifact_route
from ._uploader import Uploader
from ._wire import as_number, encode_fields

_VITAL_EVENTS = ("session.end", "run.finish", "run.fail", "run.kill")
#: The longest that a program's own handler of SIGTERM waits for Cupel, in seconds.
_HANDLER_DELAY = 2.0
_recorders: weakref.WeakSet[Recorder] = weakref.WeakSet()


class Recorder:
    """Queues calls for this process's sender and uploader. Nothing here raises."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.session_id = str(uuid.uuid4())
        self.is_off = settings.disabled
        self.is_forked = False
        self.sender = Sender(settings)
        self.uploader = Uploader(settings)
        self._is_started = False
        _recorders.add(self)

    def started_sender(self) -> Sender:
        if not self._is_started:
            self._is_started = True
            if self.is_forked:
                call_when_worker_ends(self.close)
                if self.settings.handle_sigterm:
                    _sigterm.listen(self.save)
            else:
                self._adopt_leftovers()
            self.sender.start()
        return self.sender

    def metric(self, call: str, name: str, value: Any, step: Any, fields: Mapping[str, Any]) -> None:
        """`call` is the method that the user called, for the message if an argument is wrong."""
        if self.is_off:
            return
        try:
            if not isinstance(name, str):
                raise misuse(call, '"name"', name, "a string")
            number = as_number(value)
            if number is None:
                raise misuse(call, f'the value of "{name}"', value, "a single number")
            at_step = None if step is None else as_step(call, step)
            if fields:
                check_fields(call, fields)
            self.started_sender().add(name, number, at_step, encode_fields(fields) if fields else "")
        except Exception as error:
            self.sender.backlog.drop(error)

    def event(self, call: str, name: str, fields: Mapping[str, Any]) -> None:
        if self.is_off:
            return
        try:
            if not isinstance(name, (str, list, tuple)):
                raise misuse(call, '"name"', name, "a string")
            check_fields(call, fields)
            text = encode_fields({"name": name, "session_id": self.session_id, **fields})
            self.started_sender().add(None, 0.0, None, text, name in _VITAL_EVENTS)
        except Exception as error:
            self.sender.backlog.drop(error)

    def artifact(self, run_id: str, path: str, artifact: Artifact) -> None:
        if self.is_off:
            return
        try:
            if artifact.problem is not None:
                raise artifact.problem
            self.started_sender()
            self.uploader.add(artifact_route(run_id, path), artifact)
        except Exception as error:
            self.sender.backlog.drop(error)

    @property
    def tries_at_end(self) -> int | None:
        """How many requests may fail at the end before the rest is left to the spool."""
        if self.settings.spool_folder is None:
            return None
        # The usual folder may vanish with a container, so a brief fault is waited out.
        return 1 if self.settings.spool_dir else 3

    def flush(self, timeout: float, tries: int | None = None) -> bool:
        is_sent = self.sender.flush(timeout, tries)
        # Cupel has had its chance if it is failing.
        is_away = not is_sent and self.sender.is_failing
        return self.uploader.flush(0 if is_away else timeout, tries) and is_sent

    def spill(self) -> None:
        self.sender.backlog.spill()
        self.uploader.spill()

    def save(self, is_dying: bool) -> None:
        """After SIGTERM. The disk comes first, since SIGKILL may follow at any moment."""
        self.sender.backlog.spill()
        self.sender.forget_backoff()
        seconds = self.settings.exit_timeout if is_dying else min(self.settings.exit_timeout, _HANDLER_DELAY)
        self.sender.flush(seconds, self.tries_at_end if is_dying else 1)
        self.uploader.spill()
        if is_dying:
            self.flush(0 if self.sender.is_failing else seconds, 1)
            self._report_spooled()

    def close(self, timeout: float | None = None) -> bool:
        """Send what is left. Only a caller who gives a time, and has named no spool, waits out an outage."""
        self.is_off = True
        self.sender.forget_backoff()
        try:
            if timeout is None:
                return self.flush(self.settings.exit_timeout, self.tries_at_end)
            return self.flush(timeout, self.tries_at_end if self.settings.spool_dir else None)
        finally:
            self.sender.close()
            self.uploader.close()
            self._report_spooled()

    def begin_again_in_child(self) -> None:
        """What was queued is the parent's to send, and the parent's threads and locks are of no use here."""
        self.is_forked = True
        self._is_started = False
        self.sender = Sender(self.settings)
        self.uploader = Uploader(self.settings)

    def _adopt_leftovers(self) -> None:
        try:
            if self.sender.backlog.spool is not None:
                self.sender.backlog.spool.adopt_leftovers()
            self.uploader.adopt_leftovers()
        except OSError as error:
            report(error)

    def _report_spooled(self) -> None:
        if spool := self.sender.backlog.spool or self.uploader.spool:
            report(f"What Cupel has not taken is kept. To send it: python -m cupel send-spool {spool.folder}")


def call_when_worker_ends(callback: Callable[[], object]) -> None:
    """A multiprocessing worker leaves by `os._exit`, which skips `atexit` but not these finalizers."""
    multiprocessing = sys.modules.get("multiprocessing")
    if multiprocessing is not None and multiprocessing.parent_process() is not None:
        from multiprocessing.util import Finalize

        Finalize(None, callback, exitpriority=0)


def _after_fork_in_child() -> None:
    for recorder in _recorders:
        recorder.begin_again_in_child()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork_in_child)
