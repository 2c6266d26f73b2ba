"""What an error means for a task: whether to try again, and when."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from .._transport import _jitter, _read_retry_after, is_retryable
from ._definition import Retry

_PASSING_CLASS = re.compile("Timeout|timeout|Connect|RateLimit|RemoteProtocol|IncompleteRead")
_DEEPEST_CAUSE = 5
_LONGEST_MESSAGE = 2000


def _parts_of(error: BaseException) -> Iterator[Any]:
    """The places in which urllib, requests, httpx and the providers' libraries describe a failure."""
    part: Any = error
    for _ in range(_DEEPEST_CAUSE):
        yield part
        if getattr(part, "response", None) is not None:
            yield part.response
        reason = getattr(part, "reason", None)
        part = reason if isinstance(reason, BaseException) else part.__cause__
        if part is None:
            return


def is_passing(error: BaseException) -> bool:
    """An error of no known class is taken for a bug, which another try would only pay for again."""
    for part in _parts_of(error):
        if isinstance(getattr(part, "retryable", None), bool):
            return bool(part.retryable)
        for name in ("status_code", "status"):
            if isinstance(status := getattr(part, name, None), int):
                return is_retryable(status)
        if any(_PASSING_CLASS.search(kind.__name__) for kind in type(part).__mro__):
            return True
    return False


def _retry_after(error: BaseException) -> float:
    for part in _parts_of(error):
        if isinstance(millis := getattr(part, "retry_after_ms", None), (int, float)):
            return _read_retry_after(f"{millis / 1000:f}") or 0
        headers = getattr(part, "headers", None)
        for name, value in headers.items() if headers is not None and hasattr(headers, "items") else ():
            if str(name).lower() == "retry-after":
                return _read_retry_after(str(value)) or 0
    return 0


def delay_after(error: BaseException, attempt: int, retry: Retry) -> float:
    """The seconds to wait after the failure of `attempt`, which counts from 1."""
    growth = {"exponential": retry.backoff_factor ** (attempt - 1), "linear": attempt, "constant": 1}
    backoff = min(retry.initial_delay_ms * growth[retry.strategy], retry.max_delay_ms) / 1000
    return max(_retry_after(error), backoff * _jitter.uniform(0.75, 1) if retry.jitter else backoff)


def describe_failure(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"[:_LONGEST_MESSAGE]
