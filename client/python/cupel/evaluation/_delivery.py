"""Brings the journal to the server. It may lag by any amount, so tasks never wait for a server that is away."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from ._experiment import Json
from ._journal import Journal, read_state
from ._reporting import events_of, spans_of, traces_request
from ._server import Server

_INTERVAL = 1.0


def _flush_instrumented_calls() -> None:
    """The user's own exporter may still hold the spans of calls, and with them their cost."""
    with suppress(Exception):
        sys.modules["opentelemetry.trace"].get_tracer_provider().force_flush()


class Delivery:
    def __init__(
        self, server: Server, journal: Journal, experiment: Json, require_ours: Callable[[Json], None]
    ) -> None:
        #: Why the last try failed.
        self.problem: str | None = None
        #: `to` is when the experiment began on the server that has these bytes. Another server needs them all.
        self.sent: Json = read_state(journal.folder, "sent") or {"to": "", "bytes": 0, "refused": 0}
        self._server, self._journal = server, journal
        self._experiment, self._require_ours = experiment, require_ours
        self._is_connected = False
        self._turn = threading.Lock()
        self._ended = threading.Event()

    def connect(self) -> Json:
        """Finds the experiment, or starts it."""
        found = self._server.find(self._experiment["id"])
        stored: Json = found or self._server.request("POST", "/api/v1/experiments", self._experiment)
        self._require_ours(stored)
        if stored["started_at"] != self.sent["to"] or self.sent["bytes"] > self._journal.size:
            self.sent = {"to": stored["started_at"], "bytes": 0, "refused": 0}
        self._is_connected = True
        return stored

    def start(self) -> None:
        threading.Thread(target=self._keep_sending, name="cupel-eval-delivery", daemon=True).start()

    def stop(self) -> None:
        with self._turn:
            self._ended.set()

    def catch_up(self) -> bool:
        """Whether all that the journal holds can now be queried."""
        if not self._take_turn():
            return False
        _flush_instrumented_calls()
        return True

    def _keep_sending(self) -> None:
        while not self._ended.wait(_INTERVAL):
            self._take_turn()

    def _take_turn(self) -> bool:
        with self._turn:
            try:
                if not self._ended.is_set():
                    self._send_all()
                self.problem = None
            except Exception as error:
                # What comes back after an outage may be another server.
                self.problem, self._is_connected = str(error), False
            return self.problem is None

    def _send_all(self) -> None:
        journal, experiment_id, size = self._journal, self._experiment["id"], self._journal.size
        if self.sent["bytes"] < size:
            journal.flush()
        if not self._is_connected:
            self.connect()
        while self.sent["bytes"] < size:
            records, end = journal.read(self.sent["bytes"])
            # A task that was read back from the server has no trace to send.
            if own := [record for record in records if "trace" in record]:
                spans = [span for record in own for span in spans_of(experiment_id, record)]
                self._server.request("POST", "/v1/traces?wait=true", traces_request(spans))
                events = [event for record in own for event in events_of(experiment_id, record)]
                reply = self._server.request("POST", "/api/v1/events?wait=true", events)
                self.sent["refused"] += reply["rejected"]
                if reply["errors"]:
                    self.sent.setdefault("reason", reply["errors"][0]["message"])
            self.sent["bytes"] = end
            journal.save("sent", self.sent)
