"""Runs one task: its attempts, its hooks and its scorers."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import Any

from .._wire import to_json
from ._calls import Caller, resolved, taking_what_it_asks
from ._dataset import Item, id_of
from ._definition import Plan
from ._experiment import Json, sha256, without_none
from ._failures import delay_after, describe_failure, is_passing
from ._schedule import Slot
from ._task import Task, new_span_id, now_micros, recorded


class Worker:
    def __init__(
        self, experiment_id: str, plan: Plan, warn: Callable[[str], None], abort: Callable[[str], None]
    ) -> None:
        self.shared: Any = None
        self._id, self._plan, self._warn, self._abort = experiment_id, plan, warn, abort
        self._conditions, self._scorers, self._hooks = (
            {name: taking_what_it_asks(function) for name, function in functions.items()}
            for functions in (plan.conditions, plan.scorers, plan.hooks)
        )
        self._next_start = 0.0
        self._turns = threading.Lock()

    def hook(self, name: str, *given: Any) -> Any:
        """A hook that raises is reported, and stops nothing."""
        try:
            return resolved(self._hooks[name](*given)) if name in self._hooks else None
        except Exception as error:
            self._warn(f"The hook {name} failed: {describe_failure(error)}")
            return None

    def run(self, slot: Slot, item: Item, caller: Caller) -> Json:
        item_id = id_of(item, slot.place)
        seed = int(sha256(f"{self._plan.seed}\n{item_id}\n{slot.repeat}")[:7], 16)
        trace_id = sha256(f"{self._id}\n{slot.number}")[:32]
        task = Task(
            self._id, slot.condition, item_id, slot.repeat, seed, trace_id, new_span_id(), self.shared
        )
        rest = {key: value for key, value in item.items() if key not in ("id", "expected", "tags")}
        question = recorded(item.get("input", rest))
        self._take_turn()
        start = now_micros()
        self.hook("before_condition", item, task)
        task, output, millis, ending = self._attempt(task, item, caller)
        end = now_micros()
        scores = {"scores": {}} if "error" in ending else self._score(output, item, caller)
        self.hook("after_condition", item, task, {"output": output, "error": ending.get("error"), **scores})
        trail, tags = task.trail, item.get("tags")
        # A thread that timed out may still add to the trail, so the record takes copies.
        trace = {
            "id": trace_id,
            "span_id": task.span_id,
            "start": start,
            "end": end,
            "duration_ms": millis,
            "tags": to_json(tags) if isinstance(tags, Mapping) else {},
            "steps": list(trail.steps),
            "notes": list(trail.notes),
        }
        identity = {
            "index": slot.number,
            "item_id": item_id,
            "condition": slot.condition,
            "repeat": slot.repeat,
        }
        values = {"input": question, "expected": recorded(item.get("expected")), "output": recorded(output)}
        cost = {"stated_cost": trail.cost, "needs_price": trail.needs_price}
        return {
            **identity,
            **ending,
            "attempts": task.attempt,
            **without_none(values),
            **scores,
            **cost,
            "trace": trace,
        }

    def _take_turn(self) -> None:
        """Spaces the starts of attempts evenly."""
        if self._plan.rate_limit is None:
            return
        with self._turns:
            now = time.monotonic()
            start = max(now, self._next_start)
            self._next_start = start + 1 / self._plan.rate_limit
        time.sleep(start - now)

    def _attempt(self, task: Task, item: Item, caller: Caller) -> tuple[Task, Any, float, Json]:
        while True:
            began = time.perf_counter()
            try:
                with task.within(task.span_id):
                    output = caller.call(self._conditions[task.condition], item, task)
                return task, output, 1000 * (time.perf_counter() - began), {"final_status": "success"}
            except Exception as thrown:
                millis, error = 1000 * (time.perf_counter() - began), describe_failure(thrown)
                task.cancelled.set()
                advice = self.hook("on_error", thrown, item, task)
                if advice == "abort":
                    self._abort(f"The hook on_error stopped the evaluation: {error}")
                may_pass = advice == "retry" or (advice not in ("skip", "abort") and is_passing(thrown))
                if not may_pass or task.attempt > self._plan.retry.max_retries:
                    status = "failed_retries_exhausted" if may_pass else "failed_permanent"
                    return task, None, millis, {"final_status": status, "error": error}
                delay = delay_after(thrown, task.attempt, self._plan.retry)
            metadata = {"attempt": task.attempt, "reason": error, "delay_ms": math.ceil(1000 * delay)}
            task.trail.notes.append(
                {"name": "cupel_eval.task.retry", "timestamp": now_micros(), "metadata": metadata}
            )
            time.sleep(delay)
            self._take_turn()
            task = replace(task, attempt=task.attempt + 1, cancelled=threading.Event())

    def _score(self, output: Any, item: Item, caller: Caller) -> Json:
        found: Json = {"scores": {}}
        for name in self._scorers:
            try:
                score = self._ask_scorer(name, output, item, caller)
                given = score if isinstance(score, Mapping) else {"value": score}
                if (value := self._checked(name, given["value"])) is not None:
                    found["scores"][name] = value
                if given.get("explanation") is not None:
                    found.setdefault("explanations", {})[name] = recorded(str(given["explanation"]))
            except Exception as error:
                found.setdefault("score_errors", {})[name] = describe_failure(error)
        return found

    def _ask_scorer(self, name: str, output: Any, item: Item, caller: Caller) -> Any:
        """A scorer may call a model too, so it gets the same timeout and retries."""
        for attempt in count(1):
            try:
                return caller.call(self._scorers[name], output, item)
            except Exception as error:
                if attempt > self._plan.retry.max_retries or not is_passing(error):
                    raise
                time.sleep(delay_after(error, attempt, self._plan.retry))

    def _checked(self, name: str, given: Any) -> float | None:
        schema = self._plan.metric_schemas.get(name)
        stated = schema.default if given is None and schema is not None else given
        if stated is None and not (schema and schema.required):
            return None
        value = math.nan
        if not isinstance(stated, str) or (schema and schema.coerce):
            with suppress(TypeError, ValueError):
                value = float(stated)  # type: ignore[arg-type]
        rule = (
            schema and schema.broken_rule(value) if math.isfinite(value) else "a finite number, True or False"
        )
        if not rule:
            return value
        message = f'The score "{name}" is {given!r:.80}, but must be {rule}.'
        if schema is not None and self._plan.on_violation == "abort":
            self._abort(message)
        raise ValueError(message)
