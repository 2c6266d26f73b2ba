from __future__ import annotations

import os
import sys
import uuid
import weakref
from collections.abc import Callable, Mapping
from typing import Any

from ._misuse import as_step, check_fields, misuse
from ._sender import Sender
from ._settings import Settings
from ._wire import as_number, encode_fields

_VITAL_EVENTS = ("session.end", "run.finish", "run.fail")
_recorders: weakref.WeakSet[Recorder] = weakref.WeakSet()


class Recorder:
    """Queues calls for this process's sender. Nothing here raises."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.session_id = str(uuid.uuid4())
        self.is_off = settings.disabled
        self.is_forked = False
        self.sender = Sender(settings)
        self._is_started = False
        _recorders.add(self)

    def started_sender(self) -> Sender:
        if not self._is_started:
            self._is_started = True
            self.sender.start(adopts_spool=not self.is_forked)
            if self.is_forked:
                call_when_worker_ends(self.close)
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

    def close(self, timeout: float | None = None) -> bool:
        """Send what is left. With a spool, it does not wait out an outage."""
        self.is_off = True
        sender = self.sender
        sender.forget_backoff()
        try:
            seconds = self.settings.exit_timeout if timeout is None else timeout
            return sender.flush(seconds, gives_up_on_failure=sender.backlog.spool is not None)
        finally:
            sender.close()

    def begin_again_in_child(self) -> None:
        """What was queued is the parent's to send, and the parent's thread and locks are of no use here."""
        self.is_forked = True
        self._is_started = False
        self.sender = Sender(self.settings)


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
