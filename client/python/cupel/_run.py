from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from types import TracebackType
from typing import Any, Protocol

from . import _sigterm
from ._config import plain_config
from ._exceptions import describe_error
from ._exit_status import is_failure
from ._job import Place, find_place
from ._misuse import as_step, misuse
from ._problems import report
from ._recorder import Recorder
from ._sender import Sender
from ._system import sample_system
from ._values import named_artifacts, split_values
from ._wire import as_number, encode_fields

_MAX_NESTING = 16
#: A run that still logs this many seconds after SIGTERM was not stopped by it.
_SURVIVAL_SECONDS = 600


class Owner(Protocol):
    """What a run needs from its client."""

    def _run_ended(self, run: Run) -> None: ...

    def _rejoining(
        self, context: dict[str, Any], next_step: int
    ) -> tuple[Callable[..., Run], tuple[Any, ...]]: ...


class Run:
    """One training run, from `start_run`. No method raises. As a context manager, it finishes or fails.

    It can be pickled, and so passed to a worker, which then logs to the same run.
    """

    def __init__(
        self, recorder: Recorder, context: dict[str, Any], client: Owner, next_step: int = 0
    ) -> None:
        self.id: str = context["run_id"]
        self._recorder = recorder
        self._given = context
        self._client = client
        self._next_step = next_step
        #: The process that started the run. A worker's copy has none.
        self._starter: int | None = None
        self._ended = threading.Event()
        self._alive_since = time.monotonic()
        self._killed_at: float | None = None
        #: A new sender shows a new process, which may have another rank.
        self._placed_for: Sender | None = None
        self._place: Place | None = None
        self._context = context
        self._fields = ""

    def log(self, values: Mapping[str, Any], step: Any = None) -> None:
        """Nested names are joined with "/". With no step, it is the one after the last."""
        if self._recorder.is_off:
            return
        try:
            if type(values) is not dict and not hasattr(values, "items"):
                raise misuse("run.log", '"values"', values, 'a dict such as {"loss": 0.5}')
            if step is None:
                step = self._next_step
            elif type(step) is not int or step < 0:
                step = as_step("run.log", step)
            self._next_step = step + 1
            if self._placed_for is not self._recorder.sender:
                self._find_place()
            if self._killed_at is not None and time.monotonic() - self._killed_at > _SURVIVAL_SECONDS:
                self.resume()
            others: dict[str, Any] = {}
            self._log_under("", values, step, others, 0)
            if others:
                self._log_others(others, step)
        except Exception as error:
            self._recorder.sender.backlog.drop(error)

    def log_artifact(self, source: Any, name: str | None = None) -> None:
        """Store a file or a folder with the run. With a name, it also takes an image, a table or a `Text`."""
        try:
            for path, artifact in () if self._recorder.is_off else named_artifacts(source, name):
                self._recorder.artifact(self.id, path, artifact)
        except Exception as error:
            self._recorder.sender.backlog.drop(error)

    def log_chunks(self, name: str, chunks: Sequence[Mapping[str, Any]], step: Any) -> None:
        """This worker's share of a step, as `{"weight", "metrics"}`. Cupel reduces it with the others'."""
        if isinstance(chunks, (list, tuple)):
            # Without the rank, which would keep the shares apart.
            self._recorder.event("run.log_chunks", name, {**self._given, "step": step, "chunks": chunks})
        else:
            wanted = 'a list of dicts with "weight" and "metrics"'
            self._recorder.sender.backlog.drop(misuse("run.log_chunks", '"chunks"', chunks, wanted))

    def configure(self, config: Any) -> None:
        """Add to the configuration."""
        self._event("run.config", metadata={"config": plain_config(config)})

    def checkpoint(self, path: str | os.PathLike[str], step: Any = None) -> None:
        self._event("run.checkpoint", step=step, metadata={"checkpoint": path})

    def restore(self, path: str | os.PathLike[str], step: Any = None) -> None:
        """Say that training carries on from a checkpoint of `step`, and that later steps are abandoned."""
        # The step may be left out, and a wrong one is reported when the event is recorded.
        with suppress(TypeError, ValueError):
            self._next_step = as_step("run.restore", step) + 1
        self._event("run.restore", step=step, metadata={"checkpoint": path})

    def pause(self, reason: str | None = None) -> None:
        self._event("run.pause", metadata={"reason": reason})

    def resume(self) -> None:
        """Say that training goes on, after a pause or a SIGTERM."""
        _sigterm.came_after(self._alive_since)
        self._alive_since, self._killed_at = time.monotonic(), None
        self._event("run.resume")

    def flush(self, timeout: float = 30.0) -> bool:
        """Send what this process has recorded so far. False if it was not all delivered in time."""
        return self._recorder.flush(as_number(timeout) or 0.0)

    def finish(self) -> None:
        """End the run, and send what is queued unless Cupel is down."""
        self._end("run.finish")

    def fail(self, error: BaseException | str) -> None:
        self._end("run.fail", severity="error", metadata=describe_error(error))

    def __enter__(self) -> Run:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is not None and is_failure(error):
            self.fail(error)
        elif self._starter == os.getpid():
            self.finish()
        else:
            # A worker that leaves the block does not end its parent's run.
            self._client._run_ended(self)

    def __reduce__(self) -> tuple[Callable[..., Run], tuple[Any, ...]]:
        return self._client._rejoining(self._given, self._next_step)

    def _start(self, metadata: dict[str, Any]) -> None:
        self._starter = os.getpid()
        place = self._find_place()
        self._event("run.start", metadata=metadata)
        if not self._recorder.is_off and (place is None or place.local_rank == 0):
            add, fields = self._recorder.sender.add, self._fields
            sample_system(
                self._recorder.settings, lambda name, value: add(name, value, None, fields), self._ended
            )

    def _find_place(self) -> Place | None:
        """As late as it can be, since a worker may learn its rank after it is given the run."""
        if self._placed_for is self._recorder.sender:
            return self._place
        self._placed_for = self._recorder.sender
        self._place = find_place() if self._recorder.settings.distributed else None
        self._context = self._given
        if self._place is not None:
            tags = self._given["tags"] or {}
            if str(tags.get("rank", self._place.rank)) != str(self._place.rank):
                report('In a distributed job the tag "rank" is that of the process. Give yours another name.')
            self._context = {**self._given, "tags": {**tags, "rank": self._place.rank}}
        self._fields = encode_fields(self._context)
        return self._place

    def _log_under(
        self, prefix: str, values: Mapping[str, Any], step: int, others: dict[str, Any], depth: int
    ) -> None:
        add = self._recorder.started_sender().add
        for key, value in values.items():
            name = f"{prefix}{key}"
            number = value if type(value) is float else as_number(value)
            if number is not None:
                add(name, number, step, self._fields)
            elif isinstance(value, Mapping) and depth < _MAX_NESTING:
                self._log_under(f"{name}/", value, step, others, depth + 1)
            elif value is not None:
                others[name] = value

    def _log_others(self, values: dict[str, Any], step: int) -> None:
        artifacts, notes = split_values(values)
        of_rank = f"-rank-{self._place.rank}" if self._place and self._place.rank > 0 else ""
        for name, artifact in artifacts.items():
            self._recorder.artifact(self.id, f"{name}/step-{step:08}{of_rank}{artifact.suffix}", artifact)
        if notes:
            self._event("run.note", step=step, metadata={"values": notes})

    def _mark_killed(self) -> None:
        """The run stays open, since the program may yet save a checkpoint."""
        self._killed_at = time.monotonic()
        self._event("run.kill", severity="warning", metadata={"reason": "The process was sent SIGTERM."})

    def _end(self, name: str, **fields: Any) -> None:
        if self._ended.is_set():
            return
        self._ended.set()
        # However a program winds down after SIGTERM, that is why it stopped.
        if self._starter == os.getpid() and _sigterm.came_after(self._alive_since):
            self._mark_killed()
        else:
            self._event(name, **fields)
        self._client._run_ended(self)

    def _event(self, name: str, **fields: Any) -> None:
        self._find_place()
        self._recorder.event(name, name, {**self._context, **fields})
