"""Which tasks there are, and the seeded order in which they start. A seed means the same in TypeScript."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import NamedTuple, TypeVar

from ._definition import Plan

Value = TypeVar("Value")

_MOST_TASKS = 10_000_000
_WORD = 2**32 - 1


class Slot(NamedTuple):
    #: The task's place in the order, which names it in the journal.
    number: int
    #: Its item's place in the dataset.
    place: int
    condition: str
    repeat: int


def _randoms(seed: int) -> Iterator[float]:
    """Mulberry32, since Python's own shuffle may change between its versions."""
    state = seed
    while True:
        state = (state + 0x6D2B79F5) & _WORD
        mixed = ((state ^ (state >> 15)) * (state | 1)) & _WORD
        mixed ^= (mixed + (mixed ^ (mixed >> 7)) * (mixed | 61)) & _WORD
        yield (mixed ^ (mixed >> 14)) / 2**32


def _shuffled(values: Iterable[Value], randoms: Iterator[float]) -> list[Value]:
    shuffled = list(values)
    for last in range(len(shuffled) - 1, 0, -1):
        chosen = int(next(randoms) * (last + 1))
        shuffled[last], shuffled[chosen] = shuffled[chosen], shuffled[last]
    return shuffled


def _interleaved(strata: Sequence[Sequence[int]], randoms: Iterator[float]) -> list[int]:
    """Spreads each stratum evenly over the order, so that every beginning of it is a stratified sample."""
    if len(strata) == 1:
        return _shuffled(strata[0], randoms)
    spread: list[tuple[float, int]] = []
    for stratum in strata:
        offset = next(randoms)
        spread += [
            ((rank + offset) / len(stratum), at) for rank, at in enumerate(_shuffled(stratum, randoms))
        ]
    return [place for _, place in sorted(spread)]


class Schedule:
    def __init__(self, plan: Plan, strata: Sequence[Sequence[int]]) -> None:
        sample, randoms = plan.sample, _randoms(plan.seed)
        if sample.folds is not None:
            dealt = count()
            strata = [
                [place for place in _shuffled(stratum, randoms) if next(dealt) % sample.folds == sample.fold]
                for stratum in strata
            ]
        order = _interleaved(strata, randoms)
        if len(order) < (wanted := sample.size or 1):
            raise ValueError(f'"sample" needs {wanted} items, but there are {len(order)} to take them from.')
        self._plan = plan
        self.places = array("q", order[: sample.size])
        self.tasks_per_item = len(plan.conditions) * plan.repeat
        self.tasks = len(self.places) * self.tasks_per_item
        if self.tasks > _MOST_TASKS:
            raise ValueError(
                f'There are {self.tasks} tasks, and the limit is {_MOST_TASKS}. Take a "sample".'
            )

    def slots(self) -> Iterator[Slot]:
        """An item's conditions start next to each other, in an order that is drawn anew each time."""
        randoms, numbers, conditions = _randoms(self._plan.seed + 1), count(), sorted(self._plan.conditions)
        for place in self.places:
            for repeat in range(self._plan.repeat):
                for condition in _shuffled(conditions, randoms):
                    yield Slot(next(numbers), place, condition, repeat)
