"""How far an evaluation has got, and what it has spent. It holds one byte for each task."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ._definition import Plan
from ._experiment import Json

_OPEN, _DONE, _FAILED = 0, 1, 2
_LISTED_FAILURES = 100
_ROUNDING = 1 + 1e-9


@dataclass
class Account:
    ended: int = 0
    under_way: int = 0
    stated: float = 0.0
    needs_price: bool = False
    #: What the server made of the tasks that it has, with its prices and the instrumented calls.
    server_mean: float = 0.0

    @property
    def spent(self) -> float:
        return max(self.stated, self.server_mean * self.ended)

    @property
    def mean(self) -> float:
        return self.spent / self.ended if self.ended else 0.0

    @property
    def committed(self) -> float:
        return self.spent + self.under_way * self.mean


class Ledger:
    def __init__(self, plan: Plan, planned: int) -> None:
        self.planned = planned
        self.done = self.failed = self.failed_scores = self.last_result_micros = 0
        self.first_score_error = ""
        self.failures: dict[int, Json] = {}
        self.accounts = {name: Account() for name in plan.conditions}
        self._plan = plan
        self._states = bytearray(planned)

    @property
    def ended(self) -> int:
        return self.done + self.failed

    @property
    def spent(self) -> float:
        return sum(account.spent for account in self.accounts.values())

    @property
    def due(self) -> int:
        return self.planned - (self.done if self._plan.retry_failed else self.ended)

    @property
    def unpriced(self) -> str | None:
        """A condition that has used tokens at a price which nobody knows."""
        return next(
            (name for name, each in self.accounts.items() if each.needs_price and not each.server_mean), None
        )

    def is_due(self, index: int) -> bool:
        return self._states[index] == _OPEN or (self._states[index] == _FAILED and self._plan.retry_failed)

    def is_news(self, task: Json) -> bool:
        """Whether a task's ending tells something that is not yet known here."""
        state = self._states[task["index"]]
        return state == _OPEN or (state == _FAILED and "error" not in task)

    def add(self, task: Json) -> None:
        index, account, has_failed = task["index"], self.accounts[task["condition"]], "error" in task
        account.stated += task["stated_cost"]
        account.needs_price |= task["needs_price"]
        account.ended += self._states[index] == _OPEN
        self.failed += has_failed - (self._states[index] == _FAILED)
        self.done += not has_failed
        self._states[index] = _FAILED if has_failed else _DONE
        self.failures.pop(index, None)
        if has_failed and len(self.failures) < _LISTED_FAILURES:
            self.failures[index] = {
                key: task[key] for key in ("item_id", "condition", "repeat", "attempts", "error")
            }
        for scorer, reason in task.get("score_errors", {}).items():
            self.failed_scores += 1
            self.first_score_error = self.first_score_error or f"{scorer}: {reason}"
        self.last_result_micros = max(self.last_result_micros, task.get("trace", {}).get("end", 0))

    def learn(self, spend: Json) -> None:
        for each in spend["conditions"]:
            if each["condition"] in self.accounts and each["requests"] > 0:
                self.accounts[each["condition"]].server_mean = each["spent"] / each["requests"]

    def budget_in_the_way(self, condition: str) -> str | None:
        """The budget that one more task of the usual cost would break, counting those under way."""
        if (budget := self._plan.budget) is None:
            return None
        account = self.accounts[condition]
        if account.committed + account.mean > (budget.of(condition) or math.inf) * _ROUNDING:
            return "condition"
        committed = sum(each.committed for each in self.accounts.values())
        return "total" if committed + account.mean > (budget.total or math.inf) * _ROUNDING else None
