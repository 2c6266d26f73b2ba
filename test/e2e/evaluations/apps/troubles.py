"""Takes the Python harness through what can go wrong. AWAY_URL is an address at which no server listens."""

import asyncio
import os
import shutil
from collections import Counter

import cupel
from cupel.evaluation import exact_match, gate

COMMON = {"quiet": True, "retry": {"initial_delay_ms": 1}, "scorers": {"accuracy": exact_match()}}
calls = Counter()
errors = {"q0": KeyError("a bug"), "q1": ConnectionResetError()}


def sums(count):
    return [{"id": f"q{n}", "n": n, "input": f"{n} + 1", "expected": n + 1} for n in range(count)]


def error_of(**options):
    try:
        cupel.evaluate(**options)
    except ValueError as error:
        return str(error)
    raise AssertionError("It ran.")


def flaky(item, task):
    calls[task.item_id] += 1
    task.usage(cost_usd=0.25)
    task.decide("Add", alternatives=["Guess"], confidence=0.9)
    if task.item_id in errors:
        raise errors[task.item_id]
    if task.attempt == 1 and task.item_id == "q2":
        task.cancelled.wait()
    if task.attempt == 1 and task.item_id == "q3":
        return asyncio.sleep(600)
    return item["expected"]


options = {**COMMON, "id": "e", "dataset": sums(5), "conditions": {"flaky": flaky}, "timeout_ms": 1000}
options["scorers"] = {"accuracy": exact_match(), "odd": lambda output, item: 1 / (item["n"] - 4)}
for fault, words in [({"concurency": 2}, "not a known field"), ({"dataset": sums(2) * 2}, "twice")]:
    assert words in error_of(**{**options, **fault})
assert cupel.evaluate(**options, dry_run=True).planned == 5 and not calls

away = cupel.evaluate(**options, url=os.environ["AWAY_URL"])
assert (away.tasks, away.failed_scores, away.comparison) == ({"done": 3, "failed": 2}, 1, None), away
assert calls == {"q0": 1, "q1": 4, "q2": 2, "q3": 2, "q4": 1}, calls
errors.clear()
mended = cupel.evaluate(**options, retry_failed=True)
assert (mended.comparison["progress"], mended.cost_usd) == ({"done": 5, "planned": 5}, 3), mended
shutil.rmtree(os.environ["CUPEL_EVAL_DIR"])
assert cupel.evaluate(**options).tasks.done == 5 and calls.total() == 12
assert "The dataset changed" in error_of(**{**options, "dataset": sums(6)})
assert "accept_code_change" in error_of(**{**options, "conditions": {"flaky": lambda item: 0}})

many = {**COMMON, "dataset": sums(100), "concurrency": 1}
broken = cupel.evaluate(**many, conditions={"a": lambda: 1 / 0}, failure_window=10)
assert (broken.stopped.reason, broken.tasks.failed) == ("failures", 6)
costly = cupel.evaluate(**many, conditions={"a": lambda item, task: task.usage(cost_usd=0.5)}, budget=1)
assert (costly.stopped.reason, costly.tasks.done) == ("budget", 2)

many["conditions"] = {
    "a": lambda item: item["expected"],
    "b": lambda item: item["expected"] * (item["n"] % 4 == 0),
}
pilot = cupel.estimate(**many, id="early", items=10)
assert pilot.pilot.done == 20 and 0 < pilot.detectable["accuracy"] < 0.15, pilot
early = cupel.evaluate(**many, id="early", stop_early=True)
assert (early.stopped.reason, gate(early).outcome) == ("clear", "failed"), early
