from __future__ import annotations

import atexit
import os
import platform
from collections.abc import Callable, Mapping
from typing import Any

from . import _sigterm
from ._api import Api
from ._config import plain_config
from ._environment import describe_environment
from ._exceptions import describe_error
from ._exit_status import ending_error, watch_worker
from ._job import find_place, new_run_id
from ._misuse import check_mapping, misuse
from ._problems import report
from ._recorder import Recorder, call_when_worker_ends
from ._run import Run
from ._sender import Stats
from ._settings import Settings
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
        self._watched_process = 0
        if self._recorder.is_off:
            return
        self.event("session.start", platform=platform.system(), sdk_version="cupel-python")
        atexit.register(self._at_exit)
        self._watch_process()

    @property
    def api(self) -> Api:
        """Reads from the same server. Unlike the calls that record, its calls raise when they fail."""
        given = self._recorder.settings
        return Api(given.url, api_key=given.api_key, tenant=given.tenant, timeout=given.request_timeout)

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
        """An id that exists carries that run on. With none, the ranks of a distributed job share a new one."""
        try:
            check_mapping("start_run", "tags", tags)
        except TypeError as error:
            report(error)
            tags = None
        settings = self._recorder.settings
        place = find_place() if settings.distributed else None
        context = {
            "run_id": new_run_id(place) if id is None else str(id),
            "experiment_id": None if experiment_id is None else str(experiment_id),
            "tags": plain_config(tags),
        }
        run = Run(self._recorder, context, self)
        if self._recorder.is_off:
            return run
        metadata = {"name": name, "config": plain_config(config), "goals": goals}
        # The ranks of a job run the same code, so one of them describes it.
        if (place is None or place.rank == 0) and (environment := describe_environment(settings)):
            metadata["environment"] = environment
        self._open_runs[run] = os.getpid()
        run._start(metadata)
        self._watch_process()
        return run

    def flush(self, timeout: float = _USUAL_WAIT) -> bool:
        """Send what has been recorded so far. False if it was not all delivered in time."""
        return self._recorder.flush(_seconds("flush", timeout))

    def stop(self, timeout: float = _USUAL_WAIT) -> bool:
        """Finish the open runs, end the session, and send what is left."""
        atexit.unregister(self._at_exit)
        return self._end(None, None if timeout is None else _seconds("stop", timeout))

    def _watch_process(self) -> None:
        """Again for each run, since the process may be a forked child by then."""
        if self._watched_process != os.getpid():
            self._watched_process = os.getpid()
            watch_worker()
            call_when_worker_ends(self._at_exit)
        if self._recorder.settings.handle_sigterm:
            _sigterm.stop_listening(self._recorder.save)
            _sigterm.listen(self._on_sigterm)

    def _own_runs(self) -> list[Run]:
        return [run for run, starter in list(self._open_runs.items()) if starter == os.getpid()]

    def _run_ended(self, run: Run) -> None:
        self._open_runs.pop(run, None)
        recorder = self._recorder
        if self._is_ending or recorder.is_off:
            return
        # A pool's worker may be killed as soon as its task returns, so the end of a run is sent at once.
        if recorder.sender.is_failing or not recorder.flush(recorder.settings.exit_timeout, tries=1):
            recorder.spill()

    def _rejoining(
        self, context: dict[str, Any], next_step: int
    ) -> tuple[Callable[..., Run], tuple[Any, ...]]:
        settings = dict(vars(self._recorder.settings))
        # A pickle may end up in a checkpoint, and a worker inherits the environment.
        if settings["api_key"] == os.environ.get("CUPEL_API_KEY"):
            settings["api_key"] = None
        return _join_run, (settings, context, next_step)

    def _on_sigterm(self, is_dying: bool) -> None:
        for run in self._own_runs():
            run._mark_killed()
        self._recorder.save(is_dying)

    def _at_exit(self) -> None:
        self._end(ending_error(), None)

    def _end(self, crash: BaseException | None, timeout: float | None) -> bool:
        self._is_ending = True
        if crash is not None and not isinstance(crash, SystemExit):
            self.log_exception(crash, "critical")
        for run in self._own_runs():
            if crash is None:
                run.finish()
            else:
                run.fail(crash)
        if not self._recorder.is_forked:
            self.event("session.end", metadata={"dropped": self.stats.dropped})
        try:
            return self._recorder.close(timeout)
        finally:
            _sigterm.stop_listening(self._on_sigterm)


#: By their settings. The one with none takes them from the environment.
_shared_clients: dict[frozenset[tuple[str, Any]], Client] = {}


def _shared_client(settings: Mapping[str, Any]) -> Client:
    key = frozenset(settings.items())
    if key not in _shared_clients:
        _shared_clients[key] = Client(**settings)
    return _shared_clients[key]


def start_run(id: str | None = None, **options: Any) -> Run:
    """`Client.start_run`, on one shared client that takes its settings from the environment."""
    return _shared_client({}).start_run(id, **options)


def _join_run(settings: Mapping[str, Any], context: dict[str, Any], next_step: int) -> Run:
    """What a pickled run becomes."""
    client = _shared_client(settings)
    return Run(client._recorder, context, client, next_step)


def send_spool(
    folder: str | os.PathLike[str] | None = None, *, timeout: float = _USUAL_WAIT, **settings: Any
) -> bool:
    """Send what earlier processes left in the spool. False after `timeout` seconds without progress."""
    recorder = Recorder(Settings(spool_dir=folder, **settings))
    timeout = _seconds("send_spool", timeout)
    sender = recorder.started_sender()
    try:
        while True:
            before = sender.stats.spooled
            is_sent = recorder.flush(timeout)
            if is_sent or sender.stats.spooled >= before:
                return is_sent
    finally:
        sender.close()
        recorder.uploader.close()
