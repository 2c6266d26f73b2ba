from __future__ import annotations

import logging

_MAX_REPORTS = 100
_reported: set[str] = set()


def report(problem: object) -> None:
    """Log a problem once, in place of raising."""
    try:
        message = str(problem)
    except Exception:
        message = type(problem).__name__
    if message not in _reported and len(_reported) < _MAX_REPORTS:
        _reported.add(message)
        logging.getLogger("cupel").warning("cupel: %s", message)
