import { effectTitles, testTitles } from "../../analysis/statistics/index.js";
import type { Correction, EffectSize, OmnibusReply } from "../../schemas/experiments/compare.js";
import type { ExperimentComparison, MetricComparison } from "../../schemas/experiments/experiments.js";
import {
  formatFigure,
  formatInterval,
  formatP,
  type Block,
  type Plot,
  type Report,
  type Table,
} from "./document.js";
import { detailTables, distributionPlot, distributionTable } from "./details.js";
import { figures, levelOf, pairName, titleOf, words } from "./labels.js";

const correctionTitles: Record<Correction, string> = {
  holm: "Holm's method",
  bonferroni: "Bonferroni's method",
  benjamini_hochberg: "the Benjamini-Hochberg method",
  none: "no method",
};

const PAIRS_IN_WORDS = 10;

function effectText(effect: EffectSize | null): string {
  return effect === null ? "n/a" : `${formatFigure(effect.value, 3)} (${effect.interpretation})`;
}

function hypotheses({ experiments }: ExperimentComparison): Block[] {
  const stated = experiments.filter(({ hypothesis }) => hypothesis);
  const distinct = new Set(stated.map(({ hypothesis }) => hypothesis!));
  const body: Block =
    distinct.size > 1
      ? { type: "list", items: stated.map(({ name, hypothesis }) => `${name}: ${hypothesis}`) }
      : { type: "paragraph", text: [...distinct][0] ?? "None was stated." };
  return [{ type: "heading", text: "Hypothesis" }, body];
}

function stateOf({ running, progress }: ExperimentComparison): string {
  const state = running
    ? "The experiment is still running, so these figures may change."
    : "The experiment has ended.";
  return progress ? `${state} It has ${progress.done} of the ${progress.planned} requests planned.` : state;
}

function setups({ experiments }: ExperimentComparison): Block[] {
  const items = experiments.flatMap(({ name, dataset, seed, analysis_plan }) => {
    const parts = Object.entries({ dataset, seed, "analysis plan": analysis_plan }).flatMap(
      ([title, value]) => (value == null ? [] : `${title} ${JSON.stringify(value)}`),
    );
    return parts.length === 0 ? [] : `${name}: ${parts.join("; ")}`;
  });
  return items.length === 0 ? [] : [{ type: "list", items }];
}

function summaryTable({ experiments }: ExperimentComparison): Table {
  const headings = figures(
    "Requests",
    "Failed",
    "Unfinished",
    "p50 (ms)",
    "p95 (ms)",
    "p99 (ms)",
    "Cost (USD)",
    "Success",
  );
  return {
    type: "table",
    caption: "The experiments and all their requests, failed ones included.",
    columns: [words("Experiment"), ...headings],
    rows: experiments.map(({ name, condition, metrics: { reliability, latency, cost } }) => [
      condition ? `${name} (${condition})` : name,
      ...[reliability.total_requests, reliability.failed, reliability.unfinished].map(String),
      ...[
        latency.median,
        latency.p95,
        latency.p99,
        cost.count > 0 ? cost.total : null,
        reliability.success_rate,
      ].map((value) => formatFigure(value)),
    ]),
  };
}

function groupTable(comparison: MetricComparison): Table {
  return {
    type: "table",
    caption: `${titleOf(comparison)} by group.`,
    columns: [words("Group"), ...figures("n", "Units", "Mean", levelOf(comparison), "SD", "Median")],
    rows: comparison.groups.map(({ name, n, units, mean, confidence_interval, std_dev, median }) => [
      name,
      String(n),
      String(units ?? n),
      formatFigure(mean),
      formatInterval(confidence_interval),
      formatFigure(std_dev),
      formatFigure(median),
    ]),
  };
}

function pairTable(comparison: MetricComparison): Table {
  const { pairs, correction, design } = comparison;
  const tests = new Set(pairs.map(({ test }) => testTitles[test]));
  const [effect] = pairs.flatMap(({ effect_size }) => (effect_size ? effectTitles[effect_size.name] : []));
  const method = `Differences of the ${design.statistic}; p from ${[...tests].join(" or ")}, adjusted by ${correctionTitles[correction]}`;
  return {
    type: "table",
    caption: `${titleOf(comparison)}. ${method}${effect ? `; the effect is ${effect}` : ""}.`,
    columns: [
      words("Pair"),
      ...figures("Difference", levelOf(comparison), "p", "Adjusted p", "Effect", "Verdict"),
    ],
    rows: pairs.map((pair) => [
      pairName(pair),
      formatFigure(pair.difference),
      formatInterval(pair.confidence_interval),
      formatP(pair.p_value),
      formatP(pair.p_adjusted),
      effectText(pair.effect_size),
      pair.verdict,
    ]),
  };
}

function plots(comparison: MetricComparison): Plot[] {
  const plot = (what: string, marksZero: boolean, points: Plot["points"]): Plot[] =>
    points.length === 0
      ? []
      : [
          {
            type: "plot",
            title: `${titleOf(comparison)}: ${what} with ${levelOf(comparison)}`,
            marksZero,
            points,
          },
        ];
  const means = comparison.groups.flatMap(({ name, mean, confidence_interval: interval }) =>
    mean === null ? [] : { label: name, value: mean, interval },
  );
  const differences = comparison.pairs.flatMap((pair) =>
    pair.difference === null
      ? []
      : { label: pairName(pair, 22), value: pair.difference, interval: pair.confidence_interval },
  );
  return [...plot("means", false, means), ...plot("differences", true, differences)];
}

function omnibusText({ test, statistic, p_value, effect_size: effect, explanation }: OmnibusReply): string {
  const size = effect === null ? "" : `, ${effectTitles[effect.name]} ${effectText(effect)}`;
  const result = explanation ?? `statistic ${formatFigure(statistic)}, p-value ${formatP(p_value)}${size}.`;
  return `All groups together, by ${testTitles[test]}: ${result}`;
}

function cautions(warnings: string[]): Block[] {
  return warnings.length === 0 ? [] : [{ type: "list", items: warnings.map((text) => `Caution: ${text}`) }];
}

function section(comparison: MetricComparison): Block[] {
  const { interpretation, design, choice, omnibus, pairs, warnings } = comparison;
  const method = [choice.reason, omnibus && omnibusText(omnibus)].filter(Boolean).join(" ");
  const findings: Block =
    pairs.length > 1 && pairs.length <= PAIRS_IN_WORDS
      ? { type: "list", items: pairs.map((pair) => pair.interpretation) }
      : { type: "paragraph", text: interpretation };
  const tests: Block[] =
    pairs.length === 0 ? [] : [pairTable(comparison), { type: "paragraph", text: method }];
  return [
    { type: "heading", text: titleOf(comparison) + (comparison.primary ? ", a primary metric" : "") },
    findings,
    { type: "paragraph", text: `Design: ${design.reason}` },
    groupTable(comparison),
    ...distributionTable(comparison),
    ...tests,
    ...detailTables(comparison),
    ...distributionPlot(comparison),
    ...plots(comparison),
    ...cautions(warnings),
  ];
}

export function composeReport(comparison: ExperimentComparison): Report {
  const reading =
    "Tests are two-sided. A difference is the first group of a pair minus the second. P-values are adjusted " +
    "across all pairs and metrics, with any primary metrics as a family of their own. Intervals are not adjusted.";
  return {
    title: `Experiment report: ${comparison.experiments.map(({ name }) => name).join(", ")}`,
    blocks: [
      ...hypotheses(comparison),
      { type: "heading", text: "Summary" },
      { type: "paragraph", text: stateOf(comparison) },
      ...setups(comparison),
      summaryTable(comparison),
      { type: "paragraph", text: reading },
      ...cautions(comparison.warnings),
      ...comparison.comparisons.flatMap(section),
    ],
  };
}
