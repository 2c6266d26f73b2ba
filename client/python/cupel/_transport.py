from __future__ import annotations

import http.client
import json
import random
import time
from email.utils import parsedate_to_datetime
from typing import NamedTuple
from urllib.parse import urlsplit

from ._settings import Settings

_LONGEST_RETRY_AFTER = 300.0
# Its own source, so that a retry never moves the random numbers of a seeded training loop.
_jitter = random.SystemRandom()


class Batch(NamedTuple):
    """Its key and its bytes never change, so Cupel knows it when it comes again."""

    key: str
    events: int
    body: bytes


class Receipt(NamedTuple):
    #: 0 if no answer came.
    status: int
    problem: str = ""
    rejected: int = 0
    retry_after: float | None = None


def is_retryable(status: int) -> bool:
    return status in (0, 408, 409, 429) or status >= 500


def backoff(failures: int) -> float:
    """Seconds to wait after `failures` earlier failures in a row."""
    return min(0.5 * 2.0 ** min(failures, 10), 10.0) * _jitter.uniform(0.75, 1.0)


def _read_retry_after(header: str | None) -> float | None:
    if not header:
        return None
    try:
        is_seconds = header.replace(".", "", 1).isdigit()
        seconds = float(header) if is_seconds else parsedate_to_datetime(header).timestamp() - time.time()
    except (TypeError, ValueError):
        return None
    return min(seconds, _LONGEST_RETRY_AFTER) if seconds > 0 else None


def _read_answer(body: bytes) -> tuple[str, int]:
    try:
        answer = json.loads(body)
        error = answer.get("error") or (answer.get("errors") or [{}])[0]
        return str(error.get("message", "")), int(answer.get("rejected", 0))
    except (AttributeError, TypeError, ValueError):
        return "", 0


def _post(settings: Settings, batch: Batch) -> Receipt:
    url = urlsplit(settings.url or "")
    headers = {"Content-Type": "application/json", "Idempotency-Key": batch.key}
    if settings.api_key:
        headers["Authorization"] = f"Bearer {settings.api_key.strip()}"
    if settings.tenant:
        headers["X-Scope-OrgID"] = settings.tenant
    if url.scheme not in ("http", "https"):
        raise ValueError(f"the URL {settings.url!r} must begin with http:// or https://")
    connect = http.client.HTTPSConnection if url.scheme == "https" else http.client.HTTPConnection
    # A connection for each request leaves no socket for a forked child to share.
    connection = connect(url.netloc, timeout=settings.request_timeout)
    try:
        path = f"{url.path}/api/v1/events{'?wait=true' if settings.wait else ''}"
        connection.request("POST", path, batch.body, headers)
        response = connection.getresponse()
        problem, rejected = _read_answer(response.read())
        return Receipt(
            response.status, problem, rejected, _read_retry_after(response.getheader("Retry-After"))
        )
    finally:
        connection.close()


def post_batch(settings: Settings, batch: Batch) -> Receipt:
    try:
        return _post(settings, batch)
    except Exception as error:
        return Receipt(0, str(error))
