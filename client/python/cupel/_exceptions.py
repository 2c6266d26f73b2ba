from __future__ import annotations

import traceback
from typing import Any

_MAX_TEXT = 65_536


def _status_of(error: BaseException) -> int | None:
    places = [(error, "status_code"), (error, "status"), (getattr(error, "response", None), "status_code")]
    statuses = (getattr(owner, name, None) for owner, name in places)
    return next((status for status in statuses if isinstance(status, int)), None)


def _is_user_error(error: BaseException) -> bool:
    """A 4xx means that the request was wrong, except for a timeout and a rate limit."""
    status = _status_of(error) or 0
    return getattr(error, "category", None) == "user" or (400 <= status < 500 and status not in (408, 429))


def find_user_error(error: BaseException) -> BaseException | None:
    """The first error in a chain of causes, depth first, that is the fault of whoever made the request."""
    seen: set[int] = set()
    stack: list[object] = [error]
    while stack:
        candidate = stack.pop()
        if not isinstance(candidate, BaseException) or id(candidate) in seen:
            continue
        seen.add(id(candidate))
        if _is_user_error(candidate):
            return candidate
        stack += [*reversed(getattr(candidate, "exceptions", ())), candidate.__context__, candidate.__cause__]
    return None


def describe_error(error: BaseException | str) -> dict[str, Any]:
    """The metadata of an event about an error. It never raises, though `str` of an error can."""
    described: dict[str, Any] = {"error_type": type(error).__name__}
    try:
        is_status = isinstance(error, SystemExit) and isinstance(error.code, int)
        message = f"The process ended with code {error}." if is_status else str(error)
        described["error_message"] = message[:_MAX_TEXT] or described["error_type"]
        if isinstance(error, BaseException):
            lines = traceback.format_exception(type(error), error, error.__traceback__)
            described["traceback"] = "".join(lines)[-_MAX_TEXT:]
            if (cause := find_user_error(error)) is not None:
                described["user_error"] = {"message": str(cause)[:_MAX_TEXT], "status": _status_of(cause)}
    except Exception:
        described.setdefault("error_message", "")
    return described
