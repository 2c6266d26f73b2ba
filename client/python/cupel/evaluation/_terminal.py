from __future__ import annotations

import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ._experiment import Json
from ._ledger import Ledger
from ._verdict import Result

_REDRAW = 0.2


def _brief(value: float | None) -> str:
    return "?" if value is None else f"{float(f'{value:.3g}'):g}"


@contextmanager
def progress(ledger: Ledger, is_wanted: bool) -> Iterator[None]:
    """Keeps one line of standard error up to date, if that is a terminal."""
    began, before, ended = time.monotonic(), ledger.ended, threading.Event()

    def redraw() -> None:
        while is_wanted and sys.stderr.isatty() and not ended.wait(_REDRAW):
            line = (
                f"{ledger.ended} of {ledger.planned} tasks, {ledger.failed} failed, ${_brief(ledger.spent)}"
            )
            if ledger.ended > before:
                pace = (time.monotonic() - began) / (ledger.ended - before)
                line += f", {pace * (ledger.planned - ledger.ended):.0f} s left"
            print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)

    drawer = threading.Thread(target=redraw, name="cupel-eval-progress", daemon=True)
    drawer.start()
    try:
        yield
    finally:
        ended.set()
        drawer.join()
        if is_wanted and sys.stderr.isatty():
            print("\r\x1b[K", end="", file=sys.stderr)


def _lines_of(metric: Json) -> Iterator[str]:
    title = f"{metric['metric']} ({metric['unit']})" if metric["unit"] else metric["metric"]
    yield f"{title}: " + ", ".join(f"{group['name']} {_brief(group['mean'])}" for group in metric["groups"])
    for pair in metric["pairs"]:
        size = _brief(pair["difference"])
        if interval := pair["confidence_interval"]:
            size += f", from {_brief(interval[0])} to {_brief(interval[1])}"
        yield f"  {pair['treatment']} against {pair['baseline']}: {pair['verdict']} ({size})"


def result_text(result: Result) -> str:
    tasks, comparison = result.tasks, result.comparison or {"comparisons": [], "warnings": []}
    counts = f"{tasks.done} of {result.planned} tasks done, {tasks.failed} failed"
    lines = [f"{result.experiment_id}: {counts}, ${_brief(result.cost_usd)} spent."]
    if result.stopped is not None:
        lines.append(result.stopped.message)
    for metric in sorted(comparison["comparisons"], key=lambda each: not each["primary"]):
        if metric["metric"] != "success" or tasks.failed > 0:
            lines += _lines_of(metric)
    lines += [f"Warning: {warning}" for warning in [*result.warnings, *comparison["warnings"]]]
    if result.comparison is not None:
        lines.append(result.link)
    # A provider's error may hold anything, and must not steer the terminal.
    return "\n".join(re.sub("[\x00-\x1f\x7f-\x9f]", " ", line) for line in lines)
