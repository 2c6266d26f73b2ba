from __future__ import annotations

import http.client
import json
import random
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from email.utils import parsedate_to_datetime
from typing import NamedTuple, Union
from urllib.parse import quote, urlsplit

from ._settings import Settings

Body = Union[bytes, Iterable[bytes], None]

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

    @property
    def is_taken(self) -> bool:
        return 200 <= self.status < 300


def is_retryable(status: int) -> bool:
    return status in (0, 408, 409, 429) or status >= 500


def is_worth_retrying(receipt: Receipt, has_spool: bool) -> bool:
    """A wrong key or address can be mended, so a spool keeps the request. A bad request stays bad."""
    is_worth_keeping = has_spool and receipt.status not in (400, 413, 414, 431)
    return not receipt.is_taken and (is_retryable(receipt.status) or is_worth_keeping)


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


@contextmanager
def exchange(
    settings: Settings, method: str, route: str, body: Body, headers: Mapping[str, str]
) -> Iterator[http.client.HTTPResponse]:
    """One request to Cupel, with the client's credentials."""
    url = urlsplit(settings.url or "")
    if url.scheme not in ("http", "https"):
        raise ValueError(f"the URL {settings.url!r} must begin with http:// or https://")
    sent = dict(headers)
    if settings.api_key:
        sent["Authorization"] = f"Bearer {settings.api_key.strip()}"
    if settings.tenant:
        sent["X-Scope-OrgID"] = settings.tenant
    connect = http.client.HTTPSConnection if url.scheme == "https" else http.client.HTTPConnection
    # A connection for each request leaves no socket for a forked child to share.
    with closing(connect(url.netloc, timeout=settings.request_timeout)) as connection:
        # A server that refuses a long body may answer, and hang up, before it has all of it.
        with suppress(BrokenPipeError, ConnectionResetError):
            connection.request(method, url.path + route, body, sent)
        with connection.getresponse() as response:
            yield response


def deliver(settings: Settings, method: str, route: str, body: Body, headers: Mapping[str, str]) -> Receipt:
    """Never raises."""
    try:
        with exchange(settings, method, route, body, headers) as response:
            problem, rejected = _read_answer(response.read())
            retry_after = _read_retry_after(response.getheader("Retry-After"))
            return Receipt(response.status, problem, rejected, retry_after)
    except Exception as error:
        return Receipt(0, str(error))


def post_batch(settings: Settings, batch: Batch) -> Receipt:
    route = f"/api/v1/events{'?wait=true' if settings.wait else ''}"
    headers = {"Content-Type": "application/json", "Idempotency-Key": batch.key}
    return deliver(settings, "POST", route, batch.body, headers)


def run_route(run_id: str) -> str:
    return f"/api/v1/runs/{quote(run_id, safe='')}"


def artifact_route(run_id: str, path: str) -> str:
    if any(part in ("", ".", "..") for part in path.split("/")):
        raise ValueError(
            f'The artifact "{path}" has an empty part, "." or "..". Name it like "plots/loss.png".'
        )
    return f"{run_route(run_id)}/artifacts/{quote(path)}"
