"""Calls the user's functions, plain or async, and stops waiting for them at a deadline."""

from __future__ import annotations

import contextvars
import inspect
import queue
import threading
from collections.abc import Awaitable
from concurrent.futures import Future, wait
from typing import TYPE_CHECKING, Any

from ._definition import Function

if TYPE_CHECKING:
    import asyncio

_loop: asyncio.AbstractEventLoop | None = None
_loop_lock = threading.Lock()


def taking_what_it_asks(function: Function) -> Function:
    """Lets a function leave out the last arguments. One with a default keeps it, unless it is `item` or `task`."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return lambda *given: function(given[0])
    if any(each.kind is each.VAR_POSITIONAL for each in parameters):
        return function
    positional = [each for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD]
    wanted = sum(each.default is each.empty or each.name in ("item", "task") for each in positional)
    return lambda *given: function(*given[:wanted])


def _start_on_loop(awaitable: Awaitable[Any]) -> Future[Any]:
    """One loop serves the whole process, since an async client is bound to the loop of its first call."""
    import asyncio

    async def result() -> Any:
        return await awaitable

    global _loop
    with _loop_lock:
        if _loop is None:
            _loop = asyncio.new_event_loop()
            threading.Thread(target=_loop.run_forever, name="cupel-eval-loop", daemon=True).start()
    return asyncio.run_coroutine_threadsafe(result(), _loop)


def resolved(value: Any) -> Any:
    return _start_on_loop(value).result() if inspect.isawaitable(value) else value


def _serve(jobs: queue.SimpleQueue[Any]) -> None:
    while (job := jobs.get()) is not None:
        future, context, function, arguments, started = job
        try:
            value = context.run(function, *arguments)
            if inspect.isawaitable(value):
                started.append(context.run(_start_on_loop, value))
                value = started[0].result()
            future.set_result(value)
        except BaseException as error:
            future.set_exception(error)


class Caller:
    """Runs one call at a time on a thread of its own. A thread that misses its deadline is left behind."""

    def __init__(self, timeout_ms: float) -> None:
        self._timeout_ms = timeout_ms
        self._jobs: queue.SimpleQueue[Any] | None = None

    def call(self, function: Function, *arguments: Any) -> Any:
        if self._jobs is None:
            self._jobs = queue.SimpleQueue()
            threading.Thread(target=_serve, args=(self._jobs,), name="cupel-eval-call", daemon=True).start()
        future: Future[Any] = Future()
        started: list[Future[Any]] = []
        self._jobs.put((future, contextvars.copy_context(), function, arguments, started))
        if wait([future], self._timeout_ms / 1000).done:
            return future.result()
        for coroutine in started:
            coroutine.cancel()
        self.close()
        raise TimeoutError(f"No answer came within {self._timeout_ms} ms.")

    def close(self) -> None:
        if self._jobs is not None:
            self._jobs.put(None)
        self._jobs = None
