"""Reading from Cupel."""

from __future__ import annotations

import http.client
import importlib
import importlib.util
import json
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from ._problems import report
from ._settings import Settings
from ._transport import artifact_route, exchange, run_route

Row = dict[str, Any]

_PAGE = 1000
_MOST_POINTS = 10_000
_NON_FINITE = ("NaN", "Infinity", "-Infinity")
_RUN_COLUMNS = ("run_id", "name", "experiment_id", "state", "reason", "started_at", "ended_at")
_TIME_COLUMNS = ("timestamp", "started_at", "ended_at", "modified_at")


class ApiError(Exception):
    """Cupel refused a request. `status` is 0 if it did not answer."""

    def __init__(self, status: int, code: str, message: str) -> None:
        super().__init__(status, code, message)
        self.status = status
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


def _error_of(response: http.client.HTTPResponse) -> ApiError:
    try:
        error = json.loads(response.read())["error"]
        return ApiError(response.status, error["code"], error["message"])
    except (KeyError, TypeError, ValueError):
        return ApiError(response.status, "unknown", f"Cupel answered {response.status}.")


def _number(figure: Any) -> Any:
    return float(figure) if figure in _NON_FINITE else figure


def _with_parameters(route: str, parameters: Mapping[str, Any]) -> str:
    given = {key: value for key, value in parameters.items() if value is not None}
    texts = {key: value if isinstance(value, str) else json.dumps(value) for key, value in given.items()}
    return f"{route}?{urlencode(texts)}"


def _run_row(run: Row) -> Row:
    row = {key: run[key] for key in (*_RUN_COLUMNS, "duration_seconds", "last_step")}
    for part in ("config", "tags", "labels"):
        row.update({f"{part}.{key}": value for key, value in run.get(part, {}).items()})
    for name, summary in run["metrics"].items():
        row.update({f"metrics.{name}": _number(summary["last"]), f"best.{name}": summary["best"]})
    return row


def _curve_row(run_id: str, name: str, point: Row) -> Row:
    extremes = {key: point[key] for key in ("mean", "min", "max")}
    return {
        "run_id": run_id,
        "name": name,
        "step": point["end_step"],
        "value": _number(point["last"]),
        **extremes,
    }


def _pair_row(pair: Row) -> Row:
    row = {key: value for key, value in pair.items() if not isinstance(value, (dict, list))}
    row["low"], row["high"] = map(_number, pair.get("confidence_interval") or (None, None))
    effect = pair.get("effect_size") or {}
    return {**row, "effect_size": effect.get("value"), "effect_size_name": effect.get("name")}


class Api:
    """Calls whose answer the caller wants. They raise `ApiError` when they fail.

    A table is a pandas frame where pandas is installed, unless `frames` is False. Otherwise it is a list of dicts.
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        api_key: str | None = None,
        tenant: str | None = None,
        timeout: float = 120.0,
        frames: bool | None = None,
    ) -> None:
        self._settings = Settings(url, api_key, tenant, request_timeout=timeout)
        self._frames = importlib.util.find_spec("pandas") is not None if frames is None else frames

    def request(self, method: str, route: str, body: Any = None) -> Any:
        """Any route that takes and gives JSON."""
        with self._answer(method, route, body) as response:
            return json.loads(response.read() or "null")

    def runs(self, filter: str | None = None, *, limit: int | None = None, **parameters: Any) -> Any:
        """A row for each run, newest first. It takes the parameters of `GET /api/v1/runs`."""
        runs = self._pages("/api/v1/runs", "runs", {"filter": filter, **parameters}, limit)
        return self._table([_run_row(run) for run in runs], _RUN_COLUMNS)

    def run(self, run_id: str) -> Row:
        """All that is known about one run, as a dict."""
        return dict(self.request("GET", run_route(run_id)))

    def curves(
        self, run_ids: str | Sequence[str], names: str | Sequence[str] | None = None, **parameters: Any
    ) -> Any:
        """A row for each step of each metric. A longer curve than `points` has a row for each stretch of steps."""
        chosen = [names] if isinstance(names, str) else None if names is None else list(names)
        rows: list[Row] = []
        for run_id in [run_ids] if isinstance(run_ids, str) else run_ids:
            asked = {"name": chosen, "points": _MOST_POINTS, **parameters}
            for curve in self.request("GET", _with_parameters(f"{run_route(run_id)}/curves", asked))[
                "curves"
            ]:
                points = curve["points"]
                if "points" not in parameters and any(each["step"] != each["end_step"] for each in points):
                    report(
                        f'The curve "{curve["name"]}" is thinned. For every step, narrow it with "to_step".'
                    )
                rows += [_curve_row(run_id, curve["name"], point) for point in points]
        return self._table(rows, ("run_id", "name", "step", "value", "mean", "min", "max"))

    def query(self, name: str, **fields: Any) -> Any:
        """The rows of `POST /api/v1/query`, with a column for each tag of `group_by`."""
        reply = self._post("/api/v1/query", {"name": name, **fields})
        rows = []
        for row in reply["rows"]:
            figures = {key: _number(figure) for key, figure in row.items() if key != "group"}
            # A tag may be named like a figure, as `step` often is.
            tags = {f"tags.{key}" if key in figures else key: tag for key, tag in row["group"].items()}
            rows.append({**tags, **figures})
        return self._table(rows, fields.get("group_by", ()))

    def compare(self, name: str, by: str, **fields: Any) -> Any:
        """A row for each pair of groups that `POST /api/v1/compare` tests."""
        reply = self._post("/api/v1/compare", {"name": name, "by": by, **fields})
        return self._table([_pair_row(pair) for pair in reply["pairs"]], ("baseline", "treatment"))

    def artifacts(self, run_id: str, folder: str | None = None) -> Any:
        """A row for each file of a run."""
        files = self._pages(f"{run_route(run_id)}/artifacts", "artifacts", {"path": folder}, None)
        return self._table(files, ("path", "size", "modified_at"))

    def download(self, run_id: str, path: str, target: str | os.PathLike[str]) -> Path:
        """Write an artifact to the file `target`, which is replaced only once all of it has come."""
        unfinished = Path(f"{os.fspath(target)}.part")
        try:
            with (
                unfinished.open("wb") as file,
                self._answer("GET", artifact_route(run_id, path), None) as answer,
            ):
                shutil.copyfileobj(answer, file)
                if answer.length:
                    raise http.client.IncompleteRead(b"", answer.length)
            return unfinished.replace(target)
        finally:
            unfinished.unlink(missing_ok=True)

    def _post(self, route: str, body: Row) -> Row:
        reply: Row = self.request("POST", route, body)
        # A table has no place for them, and they may say that it misleads.
        for warning in reply.get("warnings") or ():
            report(warning)
        return reply

    def _pages(self, route: str, key: str, parameters: Row, limit: int | None) -> list[Row]:
        items: list[Row] = []
        cursor = None
        while limit is None or len(items) < limit:
            size = _PAGE if limit is None else min(_PAGE, limit - len(items))
            page = self.request(
                "GET", _with_parameters(route, {**parameters, "limit": size, "cursor": cursor})
            )
            items += page[key]
            if (cursor := page["next_cursor"]) is None:
                break
        return items

    def _table(self, rows: list[Row], columns_if_empty: Sequence[str]) -> Any:
        if not self._frames:
            return rows
        pandas = importlib.import_module("pandas")
        frame = pandas.DataFrame(rows) if rows else pandas.DataFrame(columns=list(columns_if_empty))
        for column in set(_TIME_COLUMNS) & set(frame.columns):
            frame[column] = pandas.to_datetime(frame[column].map(pandas.Timestamp), utc=True)
        return frame

    @contextmanager
    def _answer(self, method: str, route: str, body: Any) -> Iterator[http.client.HTTPResponse]:
        sent = None if body is None else json.dumps(body).encode()
        headers = {} if body is None else {"Content-Type": "application/json"}
        try:
            with exchange(self._settings, method, route, sent, headers) as response:
                if response.status >= 300:
                    raise _error_of(response)
                yield response
        except (OSError, http.client.HTTPException) as error:
            raise ApiError(
                0, "unreachable", f"The request to {self._settings.url} failed: {error}"
            ) from error
