"""What a condition is given beside its item, and what it records through it."""

from __future__ import annotations

import json
import os
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from .._wire import to_json
from ._checks import check_count, check_number
from ._experiment import Json, without_none
from ._failures import describe_failure

_LONGEST_VALUE = 65_536
_MOST_NOTES = 1000

_place: ContextVar[tuple[Task, str] | None] = ContextVar("cupel_task", default=None)


def now_micros() -> int:
    return time.time_ns() // 1000


def new_span_id() -> str:
    return os.urandom(8).hex()


def text_of(value: Any) -> str:
    if isinstance(value, str):
        return value
    return json.dumps(to_json(value), ensure_ascii=False, separators=(",", ":"))


def recorded(value: Any) -> Any:
    """A value as it is recorded: JSON, and cut to text if it is over the limit."""
    text = text_of(value)
    if len(text) <= _LONGEST_VALUE:
        return to_json(value)
    return f"{text[:_LONGEST_VALUE]}… [cut from {len(text)} characters]"


def current_task() -> Task | None:
    """The task that the caller runs in, if any."""
    place = _place.get()
    return None if place is None else place[0]


def _as_parent(trace_id: str, span_id: str) -> Any:
    """A program that has not loaded OpenTelemetry has no instrumented calls to nest."""
    trace = sys.modules.get("opentelemetry.trace")
    if trace is None:
        return nullcontext()
    parent = trace.SpanContext(int(trace_id, 16), int(span_id, 16), False, trace.TraceFlags(1))
    return trace.use_span(trace.NonRecordingSpan(parent))


@dataclass
class Trail:
    """What a task has recorded so far, over all its attempts."""

    steps: list[Json] = field(default_factory=list)
    notes: list[Json] = field(default_factory=list)
    #: The dollars that were stated.
    cost: float = 0.0
    #: Whether some tokens came without a cost.
    needs_price: bool = False


@dataclass
class Task:
    experiment_id: str
    condition: str
    item_id: str
    repeat: int
    #: The same for every condition of this item and repeat, and in every run.
    seed: int
    trace_id: str
    span_id: str
    #: What the hook `before_experiment` returned.
    shared: Any
    attempt: int = 1
    #: Set when the attempt times out. Python cannot end a thread, so a long function should look at it.
    cancelled: threading.Event = field(default_factory=threading.Event)
    trail: Trail = field(default_factory=Trail)

    @property
    def traceparent(self) -> str:
        """The header that puts another service's spans under this task."""
        return f"00-{self.trace_id}-{self._parent}-01"

    @property
    def _parent(self) -> str:
        place = _place.get()
        return self.span_id if place is None else place[1]

    def usage(
        self,
        *,
        model: str | None = None,
        provider: str | None = None,
        input_tokens: int | None = None,
        output_tokens: int | None = None,
        cost_usd: float | None = None,
    ) -> None:
        """One call to a model. Without `cost_usd`, Cupel prices its tokens."""
        check_count("input_tokens", input_tokens or 0, 0, 2**53)
        check_count("output_tokens", output_tokens or 0, 0, 2**53)
        check_number("cost_usd", cost_usd or 0, 0)
        self.trail.cost += cost_usd or 0
        self.trail.needs_price |= cost_usd is None and bool(input_tokens or output_tokens)
        attributes = {
            "openinference.span.kind": "LLM",
            "gen_ai.operation.name": "chat",
            "gen_ai.request.model": model,
            "gen_ai.provider.name": provider,
            "gen_ai.usage.input_tokens": input_tokens,
            "gen_ai.usage.output_tokens": output_tokens,
            "gen_ai.usage.cost": cost_usd,
        }
        step = self._begin(model or "call", to_json(attributes))
        step["end"] = step["start"]

    def decide(
        self,
        decision: str,
        *,
        alternatives: Sequence[str] = (),
        confidence: float | None = None,
        reasoning: str | None = None,
    ) -> None:
        facts = {
            "decision": decision,
            "alternatives": alternatives,
            "confidence": confidence,
            "reasoning": reasoning,
        }
        self.event("causal_trace.event.created", metadata=without_none(facts))

    def event(self, name: str, **fields: Any) -> None:
        """It takes the fields of any event, such as `measurements`, `metadata` and `tags`."""
        if len(self.trail.notes) >= _MOST_NOTES:
            raise ValueError(f"A task may record {_MOST_NOTES} events, and this one has more.")
        self.trail.notes.append(
            {"span_id": self._parent, **to_json(fields), "name": name, "timestamp": now_micros()}
        )

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        """Runs its block as a span of the task's trace."""
        step = self._begin(name, {})
        try:
            with self.within(step["id"]):
                yield
        except Exception as error:
            step["error"] = describe_failure(error)
            raise
        finally:
            step["end"] = now_micros()

    @contextmanager
    def within(self, span_id: str) -> Iterator[None]:
        token = _place.set((self, span_id))
        try:
            with _as_parent(self.trace_id, span_id):
                yield
        finally:
            _place.reset(token)

    def _begin(self, name: str, attributes: Json) -> Json:
        if len(self.trail.steps) >= _MOST_NOTES:
            raise ValueError(f"A task may record {_MOST_NOTES} steps, and this one has more.")
        ids = {"id": new_span_id(), "parent": self._parent}
        step = {
            **ids,
            "name": str(name),
            "start": now_micros(),
            "end": 0,
            "error": None,
            "attributes": attributes,
        }
        self.trail.steps.append(step)
        return step
