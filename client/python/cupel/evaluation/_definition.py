"""The options of an evaluation, checked, with their defaults."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ._checks import (
    build,
    check_choice,
    check_count,
    check_functions,
    check_name,
    check_number,
    check_positive,
    is_number,
    require,
)

Function = Callable[..., Any]

REPORT_FORMATS = {".md": "markdown", ".tex": "latex", ".html": "html", ".ipynb": "jupyter"}
_REQUEST_METRICS = ("latency", "cost", "tokens", "success")
_HOOKS = ("before_experiment", "after_experiment", "before_condition", "after_condition", "on_error")
_LONGEST_MS = 2**31 - 1


@dataclass
class Sample:
    size: int | None = None
    stratify_by: str | None = None
    folds: int | None = None
    fold: int | None = None

    def __post_init__(self) -> None:
        check_name("sample.stratify_by", self.stratify_by)
        if self.size is not None:
            check_count("sample.size", self.size, 1)
        if self.folds is not None or self.fold is not None:
            check_count("sample.folds", self.folds, 2)
            check_count("sample.fold", self.fold, 0, (self.folds or 0) - 1)


@dataclass
class Retry:
    max_retries: int = 3
    strategy: str = "exponential"
    initial_delay_ms: float = 1000
    max_delay_ms: float = 30_000
    backoff_factor: float = 2
    jitter: bool = True

    def __post_init__(self) -> None:
        check_count("retry.max_retries", self.max_retries, 0, 100)
        check_choice("retry.strategy", self.strategy, ("exponential", "linear", "constant"))
        check_number("retry.initial_delay_ms", self.initial_delay_ms, 0, _LONGEST_MS)
        check_number("retry.max_delay_ms", self.max_delay_ms, 0, _LONGEST_MS)
        check_number("retry.backoff_factor", self.backoff_factor, 1, 1000)


@dataclass
class Budget:
    total: float | None = None
    per_condition: float | Mapping[str, float] | None = None

    def of(self, condition: str) -> float | None:
        each = self.per_condition
        return each.get(condition) if isinstance(each, Mapping) else each


@dataclass
class Analysis:
    primary: Sequence[str] | None = None
    minimize: Sequence[str] = ()
    margin: float | None = None
    confidence: float = 0.95
    correction: str = "holm"

    def __post_init__(self) -> None:
        for name, names in (("primary", self.primary or ()), ("minimize", self.minimize)):
            require(isinstance(names, (list, tuple)), f"analysis.{name}", names, "a list")
        check_positive("analysis.margin", self.margin)
        level = self.confidence
        require(is_number(level) and 0 < level < 1, "analysis.confidence", level, "between 0 and 1")
        check_choice(
            "analysis.correction", self.correction, ("holm", "bonferroni", "benjamini_hochberg", "none")
        )


@dataclass
class MetricSchema:
    type: str = "float"
    min: float | None = None
    max: float | None = None
    required: bool = False
    default: float | None = None
    unit: str | None = None
    coerce: bool = True

    def __post_init__(self) -> None:
        check_choice("metric_schemas.type", self.type, ("float", "number", "integer", "boolean"))
        for name, bound in (("min", self.min), ("max", self.max)):
            require(bound is None or is_number(bound), f"metric_schemas.{name}", bound, "a number")

    def broken_rule(self, value: float) -> str | None:
        if self.type == "boolean":
            return None if value in (0, 1) else "true or false"
        if self.type == "integer" and value != int(value):
            return "a whole number"
        if self.min is not None and value < self.min:
            return f"at least {self.min}"
        return f"at most {self.max}" if self.max is not None and value > self.max else None


@dataclass
class Plan:
    dataset: Any = None
    conditions: Mapping[str, Function] = field(default_factory=dict)
    scorers: Mapping[str, Function] = field(default_factory=dict)
    hooks: Mapping[str, Function] = field(default_factory=dict)
    id: str | None = None
    name: str | None = None
    hypothesis: str | None = None
    version: str | None = None
    url: str | None = None
    api_key: str | None = field(default=None, repr=False)
    tenant: str | None = None
    state_dir: str | os.PathLike[str] | None = None
    sample: Sample = field(default_factory=Sample)
    seed: int = 0
    repeat: int = 1
    concurrency: int = 8
    rate_limit: float | None = None
    timeout_ms: float = 300_000
    retry: Retry = field(default_factory=Retry)
    max_failure_rate: float = 0.5
    failure_window: int = 100
    retry_failed: bool = False
    accept_code_change: bool = False
    budget: Budget | None = None
    metric_schemas: Mapping[str, MetricSchema] = field(default_factory=dict)
    on_violation: str = "skip"
    baseline: str = ""
    against: str | None = None
    analysis: Analysis = field(default_factory=Analysis)
    stop_early: bool = False
    report: Sequence[str | os.PathLike[str]] = ()
    dry_run: bool = False
    quiet: bool = False

    @property
    def primary(self) -> list[str]:
        return list(self.analysis.primary or self.scorers)


def report_format(file: str | os.PathLike[str]) -> str | None:
    return REPORT_FORMATS.get(os.path.splitext(file)[1].lower())


def _check_values(plan: Plan) -> None:
    is_dataset = isinstance(plan.dataset, (os.PathLike, Iterable)) and not isinstance(plan.dataset, Mapping)
    require(is_dataset, "dataset", plan.dataset, "a list, an iterable, or the path of a file")
    check_functions("conditions", plan.conditions, 50)
    require(plan.conditions, "conditions", plan.conditions, "a dict of at least one function")
    check_functions("scorers", plan.scorers, 20)
    check_functions("hooks", plan.hooks, len(_HOOKS))
    for name in ("id", "name", "version", "against"):
        check_name(name, getattr(plan, name))
    for name in ("retry_failed", "accept_code_change", "stop_early", "dry_run", "quiet"):
        require(isinstance(getattr(plan, name), bool), name, getattr(plan, name), "True or False")
    require(
        str(plan.url or "http://").startswith(("http://", "https://")), "url", plan.url, "an HTTP address"
    )
    check_count("seed", plan.seed, 0, 2**32 - 1)
    check_count("repeat", plan.repeat, 1, 1000)
    check_count("concurrency", plan.concurrency, 1, 1000)
    check_count("failure_window", plan.failure_window, 1, 100_000)
    check_number("max_failure_rate", plan.max_failure_rate, 0, 1)
    check_number("timeout_ms", plan.timeout_ms, 1, _LONGEST_MS)
    check_positive("rate_limit", plan.rate_limit)
    check_choice("on_violation", plan.on_violation, ("skip", "abort"))
    for file in plan.report:
        require(report_format(file), "report", file, "a name that ends in .md, .tex, .html or .ipynb")


def _check_names(plan: Plan) -> None:
    for hook in plan.hooks:
        check_choice("hooks", hook, _HOOKS)
    for scorer in plan.scorers:
        require(
            scorer not in _REQUEST_METRICS, "scorers", scorer, "a name that Cupel does not measure itself"
        )
    check_choice("baseline", plan.baseline, plan.conditions)
    for metric in plan.primary:
        check_choice("analysis.primary", metric, [*plan.scorers, "latency", "cost", "success"])
    for metric in plan.analysis.minimize:
        check_choice("analysis.minimize", metric, plan.scorers)
    for metric in plan.metric_schemas:
        check_choice("metric_schemas", metric, plan.scorers)
    if plan.budget is not None:
        check_positive("budget.total", plan.budget.total)
        for condition in plan.conditions:
            check_positive("budget.per_condition", plan.budget.of(condition))
        if isinstance(plan.budget.per_condition, Mapping):
            for condition in plan.budget.per_condition:
                check_choice("budget.per_condition", condition, plan.conditions)
    if plan.against is not None:
        require(len(plan.conditions) == 1, "conditions", list(plan.conditions), 'just one, for "against"')
        require(plan.against != plan.id, "against", plan.against, 'another experiment than "id"')


def plan_of(options: Mapping[str, Any]) -> Plan:
    given = {key: value for key, value in options.items() if value is not None}
    if is_number(given.get("budget")):
        given["budget"] = {"total": given["budget"]}
    if isinstance(given.get("report"), (str, os.PathLike)):
        given["report"] = [given["report"]]
    for name, kind in (("sample", Sample), ("retry", Retry), ("budget", Budget), ("analysis", Analysis)):
        if name in given:
            given[name] = build(kind, name, given[name])
    schemas = given.get("metric_schemas", {})
    require(isinstance(schemas, Mapping), "metric_schemas", schemas, "a dict")
    given["metric_schemas"] = {
        name: build(MetricSchema, f"metric_schemas.{name}", schema) for name, schema in schemas.items()
    }
    plan = build(Plan, "", given)
    _check_values(plan)
    usual = [name for name in plan.conditions if name in ("control", "baseline")]
    plan.baseline = plan.baseline or [*usual, *plan.conditions][0]
    _check_names(plan)
    return plan
