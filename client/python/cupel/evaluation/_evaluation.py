"""One run of an evaluation, from its journal to its result."""

from __future__ import annotations

import math
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any

from .._api import ApiError
from .._transport import backoff
from ._calls import Caller
from ._dataset import Items
from ._definition import Plan
from ._delivery import Delivery
from ._experiment import Json, experiment_of, fingerprint_of, require_same
from ._journal import Journal, folder_of, read_state
from ._ledger import Ledger
from ._schedule import Schedule, Slot
from ._server import Server, is_outage
from ._verdict import Result, is_clear
from ._worker import Worker

_MOST_WARNINGS = 20
_LAST_TRIES = 3
_FIRST_LOOK_ITEMS = 20
_ROUND_GROWTH = 1.5


class Evaluation:
    journal: Journal
    _delivery: Delivery

    def __init__(self, plan: Plan, items: Items) -> None:
        """Checks all that can be checked without the server, and writes nothing."""
        self.plan, self._items = plan, items
        self.id = plan.id or str(uuid.uuid4())
        self.schedule = Schedule(plan, items.strata)
        self.ledger = Ledger(plan, self.schedule.tasks)
        self.worker = Worker(self.id, plan, self._warn, lambda message: self.stop("aborted", message))
        self.stopped: Result | None = None
        self._server = Server(self.id, plan)
        self._folder = folder_of(plan.state_dir, self._server.tenant, self.id)
        self._fingerprint = fingerprint_of(plan, items, self.schedule)
        self._experiment = experiment_of(self.id, plan, items, self.schedule.tasks, self._fingerprint)
        self._slots = self.schedule.slots()
        self._warnings: list[str] = []
        self._recent = {name: deque[bool](maxlen=plan.failure_window) for name in plan.conditions}
        self._over_budget: set[str] = set()
        #: Guards the slots, the ledger and the journal, which all lanes share.
        self._lock = threading.Lock()
        if (begun := read_state(self._folder, "definition")) is not None:
            self._require_same(begun)

    def stop(self, reason: str, message: str) -> None:
        self.stopped = self.stopped or Result(reason=reason, message=message)

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Its block runs with the journal open and the server told."""

        def require_ours(stored: Json) -> None:
            self._require_same((stored["metadata"] or {}).get("evaluation"))

        self.journal = Journal(self._folder)
        with closing(self.journal):
            for record in self.journal.recover():
                self.ledger.add(record)
            self._delivery = Delivery(self._server, self.journal, self._experiment, require_ours)
            self._meet_server()
            self.journal.save("definition", self._fingerprint)
            self._delivery.start()
            try:
                experiment = {"id": self.id, "name": self._experiment["name"], "tasks": self.schedule.tasks}
                self.worker.shared = self.worker.hook("before_experiment", experiment)
                yield
            except BaseException:
                self.stop("aborted", "Interrupted.")
                raise
            finally:
                self._delivery.stop()

    def run_items(self, wanted: int) -> None:
        """A budget and an early stop need the server's view, so they cut the work into rounds of growing size.

        No task is under way between rounds, so a look never favours the quick ones.
        """
        items, begun = _FIRST_LOOK_ITEMS if self.plan.stop_early else wanted, 0
        if self.plan.budget is not None:
            items = 1
        if self.ledger.ended > 0 and self.ledger.due > 0:
            self._look()
        while self.stopped is None and begun < wanted:
            size, before = min(items, wanted) - begun, self.journal.size
            self._run_round(islice(self._slots, size * self.schedule.tasks_per_item))
            begun, items = begun + size, math.ceil(items * _ROUND_GROWTH)
            if begun < wanted and self.journal.size > before:
                self._look()
        if self._over_budget:
            self.stop("budget", f"Stopped at the budget of {', '.join(sorted(self._over_budget))}.")

    def settle(self) -> bool:
        """Sends what is left, and learns what it cost."""
        failures = 0
        while not self._delivery.catch_up():
            if failures + 1 == _LAST_TRIES:
                self._warn(
                    f"Cupel does not have every result ({self._delivery.problem}). They are kept in "
                    f'{self._folder}. Run the evaluation again with the id "{self.id}" to send them.'
                )
                return False
            time.sleep(backoff(failures))
            failures += 1
        if (spend := self._ask(self._server.spend)) is None:
            return False
        self.ledger.learn(spend)
        if (sent := self._delivery.sent)["refused"] > 0:
            self._warn(
                f"Cupel refused {sent['refused']} events, which are in its dead letters: {sent['reason']}"
            )
        counted: int = sum(each["requests"] for each in spend["conditions"])
        if counted < self.ledger.ended:
            self._warn(f"Cupel counts {counted} of the {self.ledger.ended} results, so there is no verdict.")
        return counted >= self.ledger.ended

    def conclude(self) -> Json | None:
        """The comparison, if the server has every result."""
        if not self.settle():
            return None
        # A stop is for good, so it waits until nothing is left to run again.
        if self.ledger.done == self.ledger.planned:
            self._ask(lambda: self._server.stop(self.ledger.last_result_micros))
        comparison: Json | None = self._ask(self._server.comparison)
        if comparison is not None:
            self._ask(self._server.write_reports)
        return comparison

    def result(self, comparison: Json | None) -> Result:
        ledger, failures = self.ledger, list(self.ledger.failures.values())
        if ledger.failed > 0:
            example = f" One said: {failures[0]['error']}" if failures else ""
            self._warn(f'Failed tasks: {ledger.failed}. "retry_failed" runs them again.{example}')
        if ledger.failed_scores > 0:
            self._warn(
                f"Failed scores, which are left out: {ledger.failed_scores}. {ledger.first_score_error}"
            )
        return Result(
            experiment_id=self.id,
            tasks=Result(done=ledger.done, failed=ledger.failed),
            planned=ledger.planned,
            failures=failures,
            failed_scores=ledger.failed_scores,
            cost_usd=ledger.spent,
            stopped=self.stopped,
            comparison=comparison,
            link=self._server.link,
            warnings=list(self._warnings),
        )

    def _warn(self, message: str) -> None:
        if len(self._warnings) < _MOST_WARNINGS and message not in self._warnings:
            self._warnings.append(message)

    def _require_same(self, before: Any) -> None:
        require_same(self.id, before, self._fingerprint, self.plan.accept_code_change)

    def _ask(self, question: Callable[[], Any]) -> Any:
        """Once calls have been paid for, nothing that the server says may lose the result."""
        try:
            return question()
        except Exception as error:
            self._warn(f"A request to Cupel failed: {error}")
            return None

    def _meet_server(self) -> None:
        """Raises what the server refuses, and carries on without one that is away."""
        try:
            if doubt := self._server.check_baseline(self._fingerprint):
                self._warn(doubt)
            status = self._delivery.connect()["status"]
            # Another machine, or a folder that is gone, may have done some of the work.
            if self.ledger.done < self.ledger.planned:
                for task in filter(self.ledger.is_news, self._server.tasks()):
                    self.journal.append(task)
                    self.ledger.add(task)
            if status != "running" and self.ledger.due > 0:
                raise ValueError(f'The experiment "{self.id}" is {status}, so new results would not count.')
        except ApiError as error:
            if not is_outage(error):
                raise
            self._delivery.problem = str(error)

    def _look(self) -> None:
        plan, ledger = self.plan, self.ledger
        if self.stopped is not None or (plan.budget is None and not plan.stop_early):
            return
        is_there = self._delivery.problem is None and self._delivery.catch_up()
        if plan.budget is not None:
            if is_there and (spend := self._ask(self._server.spend)) is not None:
                ledger.learn(spend)
            if ledger.unpriced is not None:
                cause = f'the tokens of "{ledger.unpriced}" have no known price'
                advice = "State their cost, or reach a Cupel that has the price."
                self.stop("budget", f"Stopped, since the budget cannot be kept: {cause}. {advice}")
        if plan.stop_early and is_there and ledger.ended >= _FIRST_LOOK_ITEMS * self.schedule.tasks_per_item:
            comparison = self._ask(self._server.comparison)
            if comparison is not None and is_clear(comparison):
                self.stop("clear", "Stopped early, since the answer is clear.")

    def _run_round(self, slots: Iterator[Slot]) -> None:
        crashes: list[BaseException] = []

        def lane() -> None:
            try:
                with closing(Caller(self.plan.timeout_ms)) as caller:
                    while (slot := self._take(slots)) is not None:
                        self._keep(self.worker.run(slot, self._items.at(slot.place), caller))
            except BaseException as error:
                crashes.append(error)
                self.stop("aborted", str(error))

        lanes = [
            threading.Thread(target=lane, name="cupel-eval", daemon=True)
            for _ in range(self.plan.concurrency)
        ]
        for each in lanes:
            each.start()
        for each in lanes:
            each.join()
        if crashes:
            raise crashes[0]

    def _take(self, slots: Iterator[Slot]) -> Slot | None:
        with self._lock:
            while self.stopped is None and (slot := next(slots, None)) is not None:
                if not self.ledger.is_due(slot.number) or slot.condition in self._over_budget:
                    continue
                budget = self.ledger.budget_in_the_way(slot.condition)
                if budget is None:
                    self.ledger.accounts[slot.condition].under_way += 1
                    return slot
                if budget == "total":
                    self.stop("budget", "Stopped at the total budget.")
                else:
                    self._over_budget.add(slot.condition)
            return None

    def _keep(self, record: Json) -> None:
        with self._lock:
            self.journal.append(record)
            self.ledger.accounts[condition := record["condition"]].under_way -= 1
            self.ledger.add(record)
            recent = self._recent[condition]
            recent.append("error" in record)
            if recent[-1] and sum(recent) > self.plan.max_failure_rate * self.plan.failure_window:
                cause = f'{sum(recent)} recent tasks of "{condition}" failed'
                self.stop("failures", f"Stopped, since {cause}. The last said: {record['error']}")
