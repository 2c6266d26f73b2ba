"""What an evaluation asks of the server, beside taking its results."""

from __future__ import annotations

import time
from collections.abc import Iterator
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from .._api import Api, ApiError, _with_parameters
from ._definition import Plan, report_format
from ._experiment import Json, analysis_of
from ._reporting import TASK_EVENT

_LONGEST_CLOCK_WAIT = 2.0
#: A server that hangs must not hold up the start for as long as a comparison may take.
_PROBE_TIMEOUT = 10.0


def is_outage(error: ApiError) -> bool:
    """Whether a request failed for want of a server, and not for what it asked."""
    return error.status >= 500 or error.status in (0, 408, 429)


def _route_of(experiment_id: str) -> str:
    return f"/api/v1/experiments/{quote(experiment_id, safe='')}"


class Server(Api):
    def __init__(self, experiment_id: str, plan: Plan) -> None:
        super().__init__(plan.url, api_key=plan.api_key, tenant=plan.tenant, timeout=90, frames=False)
        self.url, self.tenant = self._settings.url, self._settings.tenant
        self._probe = Api(
            plan.url, api_key=plan.api_key, tenant=plan.tenant, timeout=_PROBE_TIMEOUT, frames=False
        )
        self._id, self._plan = experiment_id, plan
        ids = [experiment_id] if plan.against is None else [plan.against, experiment_id]
        self.link = f"{self.url}/#/experiments?{urlencode({'id': ids}, doseq=True)}"
        self._question = {"ids": ids, **analysis_of(plan), "baseline": plan.against or plan.baseline}

    def find(self, experiment_id: str) -> Any:
        try:
            return self._probe.request("GET", _route_of(experiment_id))
        except ApiError as error:
            if error.status == 404:
                return None
            raise

    def check_baseline(self, ours: Json) -> str | None:
        """Raises unless the stored baseline can be compared with. Gives a warning if its dataset is another."""
        if (against := self._plan.against) is None:
            return None
        if (stored := self.find(against)) is None:
            raise ValueError(f'There is no experiment "{against}" to compare against.')
        theirs = (stored["metadata"] or {}).get("evaluation") or {}
        if len(theirs.get("conditions", ())) > 1:
            raise ValueError(
                f'The experiment "{against}" has several conditions. A stored baseline needs one.'
            )
        if theirs.get("dataset") == ours["dataset"]:
            return None
        return f'"{against}" ran on another dataset. Items are paired by their ids.'

    def tasks(self) -> Iterator[Json]:
        query: Json = {"name": TASK_EVENT, "experiment_id": self._id}
        while True:
            page = self.request("GET", _with_parameters("/api/v1/events", query))
            yield from (event["metadata"] for event in page["events"])
            if page["next_cursor"] is None:
                return
            query["cursor"] = page["next_cursor"]

    def spend(self) -> Any:
        return self.request("GET", f"{_route_of(self._id)}/budget")

    def comparison(self) -> Any:
        return self.request("GET", _with_parameters("/api/v1/experiments/compare", self._question))

    def write_reports(self) -> None:
        for file in map(Path, self._plan.report):
            route = _with_parameters("/api/v1/reports", {**self._question, "format": report_format(file)})
            with self._answer("GET", route, None) as response:
                report = response.read()
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(report)

    def stop(self, last_result_micros: int) -> None:
        """Results that are timed after the stop are left out, so the server's clock must first pass the last of them."""
        if self.find(self._id)["status"] != "running":
            return
        with self._answer("GET", _route_of(self._id), None) as response:
            server_time = parsedate_to_datetime(response.getheader("Date", "")).timestamp()
        if (behind := last_result_micros / 1e6 + 0.001 - server_time) < _LONGEST_CLOCK_WAIT:
            time.sleep(max(0, behind))
            self.request("POST", f"{_route_of(self._id)}/stop", {})
