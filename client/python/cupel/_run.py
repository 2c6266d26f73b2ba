from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from types import TracebackType
from typing import Any

from ._exceptions import describe_error
from ._misuse import as_step, misuse
from ._recorder import Recorder
from ._settings import report
from ._wire import as_number, encode_fields

_MAX_NESTING = 16


class Run:
    """One training run, from `start_run`. No method raises. As a context manager, it finishes or fails."""

    def __init__(self, recorder: Recorder, context: dict[str, Any], on_end: Callable[[Run], None]) -> None:
        self.id: str = context["run_id"]
        self._recorder = recorder
        self._context = context
        self._on_end = on_end
        self._next_step = 0
        self._has_ended = False
        self._owner = os.getpid()
        try:
            self._fields = encode_fields(context)
        except Exception as error:
            report(error)
            self._fields = encode_fields({"run_id": self.id})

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
            notes: dict[str, Any] = {}
            self._log_under("", values, step, notes, 0)
            if notes:
                self._event("run.note", step=step, metadata={"values": notes})
        except Exception as error:
            self._recorder.sender.backlog.drop(error)

    def log_chunks(self, name: str, chunks: Sequence[Mapping[str, Any]], step: Any) -> None:
        """This worker's share of a step, as `{"weight", "metrics"}`. Cupel reduces it with the others'."""
        if isinstance(chunks, (list, tuple)):
            self._recorder.event("run.log_chunks", name, {**self._context, "step": step, "chunks": chunks})
        else:
            wanted = 'a list of dicts with "weight" and "metrics"'
            self._recorder.sender.backlog.drop(misuse("run.log_chunks", '"chunks"', chunks, wanted))

    def configure(self, config: Any) -> None:
        """Add to the configuration."""
        self._event("run.config", metadata={"config": config})

    def checkpoint(self, path: str | os.PathLike[str], step: Any = None) -> None:
        self._event("run.checkpoint", step=step, metadata={"checkpoint": path})

    def restore(self, path: str | os.PathLike[str], step: Any = None) -> None:
        """Say that training carries on from a checkpoint, so steps may come again."""
        # The step may be left out, and a wrong one is reported when the event is recorded.
        with suppress(TypeError, ValueError):
            self._next_step = as_step("run.restore", step) + 1
        self._event("run.restore", step=step, metadata={"checkpoint": path})

    def pause(self, reason: str | None = None) -> None:
        self._event("run.pause", metadata={"reason": reason})

    def resume(self) -> None:
        self._event("run.resume")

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
        # A forked child that leaves the block does not end its parent's run.
        if os.getpid() != self._owner:
            return
        if error is None or (isinstance(error, SystemExit) and not error.code):
            self.finish()
        else:
            self.fail(error)

    def _log_under(
        self, prefix: str, values: Mapping[str, Any], step: int, notes: dict[str, Any], depth: int
    ) -> None:
        add = self._recorder.started_sender().add
        for key, value in values.items():
            name = f"{prefix}{key}"
            number = value if type(value) is float else as_number(value)
            if number is not None:
                add(name, number, step, self._fields)
            elif isinstance(value, Mapping) and depth < _MAX_NESTING:
                self._log_under(f"{name}/", value, step, notes, depth + 1)
            elif value is not None:
                notes[name] = value

    def _end(self, name: str, **fields: Any) -> None:
        if not self._has_ended:
            self._has_ended = True
            self._event(name, **fields)
            self._on_end(self)

    def _event(self, name: str, **fields: Any) -> None:
        self._recorder.event(name, name, {**self._context, **fields})
