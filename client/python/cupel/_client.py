from __future__ import annotations

import atexit
import os
import platform
import sys
import uuid
from collections.abc import Mapping
from typing import Any

from ._exceptions import describe_error
from ._misuse import check_mapping, misuse
from ._recorder import Recorder, call_when_worker_ends
from ._run import Run
from ._sender import Sender, Stats
from ._settings import Settings, report
from ._wire import as_number

_USUAL_WAIT = 30.0


def _seconds(call: str, timeout: object) -> float:
    seconds = as_number(timeout)
    if seconds is None:
        report(misuse(call, '"timeout"', timeout, "a number of seconds"))
    return _USUAL_WAIT if seconds is None else seconds


class Client:
    """Records metrics and events from a background thread. No method raises.

    The `fields` of a call are `tags`, `experiment_id`, `run_id` and the lineage ids.
    """

    def __init__(self, url: str | None = None, **settings: Any) -> None:
        self._recorder = Recorder(Settings(url, **settings))
        self._open_runs: dict[Run, int] = {}
        self._is_ending = False
        if self._recorder.is_off:
            return
        self.event("session.start", platform=platform.system(), sdk_version="cupel-python")
        atexit.register(self._at_exit)
        call_when_worker_ends(self._at_exit)

    @property
    def session_id(self) -> str:
        return self._recorder.session_id

    @property
    def stats(self) -> Stats:
        return self._recorder.sender.stats

    def gauge(self, name: str, value: Any, *, step: Any = None, **fields: Any) -> None:
        self._recorder.metric("gauge", name, value, step, fields)

    def increment(self, name: str, amount: Any = 1, *, step: Any = None, **fields: Any) -> None:
        self._recorder.metric("increment", name, amount, step, {"kind": "counter", **fields})

    def histogram(self, name: str, value: Any, *, step: Any = None, **fields: Any) -> None:
        self._recorder.metric("histogram", name, value, step, {"kind": "histogram", **fields})

    def event(self, name: str, **fields: Any) -> None:
        """Also takes `measurements`, `metadata`, `severity`, `step` and `chunks`."""
        self._recorder.event("event", name, fields)

    def log_exception(self, error: BaseException, severity: str | None = None) -> None:
        """Report an error without waiting for the batch to fill. A user's error is only a warning."""
        metadata = describe_error(error)
        usual = "warning" if "user_error" in metadata else "error"
        self.event("session.exception", metadata=metadata, severity=severity or usual)
        self._recorder.sender.wake()

    def start_run(
        self,
        id: str | None = None,
        *,
        name: str | None = None,
        config: Any = None,
        goals: Mapping[str, str] | None = None,
        experiment_id: str | None = None,
        tags: Mapping[str, Any] | None = None,
    ) -> Run:
        """An id that exists carries that run on. `config` is a mapping, a dataclass or an argparse namespace."""
        try:
            check_mapping("start_run", "tags", tags)
        except TypeError as error:
            report(error)
            tags = None
        run_id = str(uuid.uuid4() if id is None else id)
        context = {"run_id": run_id, "experiment_id": experiment_id, "tags": tags}
        run = Run(self._recorder, context, self._run_ended)
        self._open_runs[run] = os.getpid()
        self.event("run.start", metadata={"name": name, "config": config, "goals": goals}, **context)
        return run

    def flush(self, timeout: float = _USUAL_WAIT) -> bool:
        """Send what has been recorded so far. False if it was not all delivered in time."""
        return self._recorder.sender.flush(_seconds("flush", timeout))

    def stop(self, timeout: float = _USUAL_WAIT) -> bool:
        """Finish the open runs, end the session, and send what is left."""
        atexit.unregister(self._at_exit)
        return self._end(None, None if timeout is None else _seconds("stop", timeout))

    def _run_ended(self, run: Run) -> None:
        self._open_runs.pop(run, None)
        sender = self._recorder.sender
        # A pool's worker may be killed as soon as its task returns, so the end of a run is sent at once.
        if self._is_ending:
            return
        if sender.is_failing or not sender.flush(
            self._recorder.settings.exit_timeout, gives_up_on_failure=True
        ):
            sender.backlog.spill()

    def _at_exit(self) -> None:
        # At a prompt, the last error may be long past.
        crash = None if hasattr(sys, "ps1") else getattr(sys, "last_value", None)
        self._end(crash, None)

    def _end(self, crash: BaseException | None, timeout: float | None) -> bool:
        self._is_ending = True
        if crash is not None:
            self.log_exception(crash, "critical")
        for run in [run for run, owner in self._open_runs.items() if owner == os.getpid()]:
            if crash is None:
                run.finish()
            else:
                run.fail(crash)
        if not self._recorder.is_forked:
            self.event("session.end", metadata={"dropped": self.stats.dropped})
        return self._recorder.close(timeout)


_shared_client: Client | None = None


def start_run(id: str | None = None, **options: Any) -> Run:
    """`Client.start_run`, on one shared client that takes its settings from the environment."""
    global _shared_client
    _shared_client = _shared_client or Client()
    return _shared_client.start_run(id, **options)


def send_spool(
    folder: str | os.PathLike[str] | None = None, *, timeout: float = _USUAL_WAIT, **settings: Any
) -> bool:
    """Send what earlier processes left in the spool. False after `timeout` seconds without progress."""
    sender = Sender(Settings(spool_dir=folder, **settings))
    timeout = _seconds("send_spool", timeout)
    sender.start(adopts_spool=True)
    try:
        while True:
            before = sender.stats.spooled
            is_sent = sender.flush(timeout)
            if is_sent or sender.stats.spooled >= before:
                return is_sent
    finally:
        sender.close()
