// The parts of a metric's section that lie behind its verdict: distributions, tails, losses and items.
import type { PairReply, SideFinding } from "../../schemas/experiments/compare.js";
import type { MetricComparison } from "../../schemas/experiments/experiments.js";
import { formatFigure, formatInterval, formatP, type Block, type Plot, type Table } from "./document.js";
import { figures, levelOf, pairName, titleOf, words } from "./labels.js";

/** With more pairs than this, their items would fill the report. */
const PAIRS_WITH_ITEMS = 6;

function tableIfAny(caption: string, columns: Table["columns"], rows: string[][]): Table[] {
  return rows.length === 0 ? [] : [{ type: "table", caption, columns, rows }];
}

/** The percentiles of a rate are only zeros and ones. */
function measuredGroups({ groups }: MetricComparison): MetricComparison["groups"] {
  return groups.filter(({ n, successes }) => n > 0 && successes === undefined);
}

export function distributionTable(comparison: MetricComparison): Table[] {
  const rows = measuredGroups(comparison).flatMap(({ name, percentiles }) =>
    percentiles ? [[name, ...Object.values(percentiles).map((value) => formatFigure(value))]] : [],
  );
  const columns = [words("Group"), ...figures("p5", "p25", "p50", "p75", "p95", "p99")];
  return tableIfAny(`${titleOf(comparison)}: the distribution of each group.`, columns, rows);
}

export function distributionPlot(comparison: MetricComparison): Plot[] {
  const points = measuredGroups(comparison).flatMap(({ name, percentiles }): Plot["points"] => {
    const { p5, p25, p50, p75, p95 } = percentiles ?? {};
    if (p5 == null || p25 == null || p50 == null || p75 == null || p95 == null) return [];
    return [{ label: name, value: p50, interval: [p5, p95], box: [p25, p75] }];
  });
  const title = `${titleOf(comparison)}: median, quartiles, p5 to p95`;
  return points.length === 0 ? [] : [{ type: "plot", title, marksZero: false, points }];
}

function findingCells({
  baseline,
  treatment,
  difference,
  confidence_interval,
  p_value,
}: SideFinding): string[] {
  const values = [baseline, treatment, difference].map((value) => formatFigure(value));
  return [...values, formatInterval(confidence_interval), formatP(p_value)];
}

function sideTable(comparison: MetricComparison): Table[] {
  const rows = comparison.pairs.flatMap((pair) => {
    const findings = Object.entries({
      ...pair.quantiles,
      ...(pair.failures && { "Share lost": pair.failures }),
    });
    return findings.map(([name, finding]) => [pairName(pair), name, ...findingCells(finding)]);
  });
  const columns = [
    words("Pair"),
    ...figures("Of", "Baseline", "Treatment", "Difference", levelOf(comparison), "p"),
  ];
  return tableIfAny(`${titleOf(comparison)}: tails and losses, not adjusted.`, columns, rows);
}

function lossTable(comparison: MetricComparison): Table[] {
  const rows = comparison.groups.flatMap(({ name, lost }) =>
    lost
      ? [[name, ...[lost.failed, lost.unfinished, lost.diverged].map(String), formatFigure(lost.share)]]
      : [],
  );
  const columns = [words("Group"), ...figures("Failed", "Unfinished", "Diverged", "Share lost")];
  const hasLosses = comparison.groups.some(({ lost }) => lost?.share);
  return tableIfAny(`${titleOf(comparison)}: what each group lost.`, columns, hasLosses ? rows : []);
}

function itemBlocks(pair: PairReply): Block[] {
  if (pair.items === undefined) return [];
  const { tag, changed_most, missing_in_baseline, missing_in_treatment } = pair.items;
  const rows = changed_most.map(({ item, baseline, treatment, difference }) => [
    item,
    ...[baseline, treatment, difference].map((value) => formatFigure(value)),
  ]);
  const columns = [words(tag), ...figures("Baseline", "Treatment", "Difference")];
  const gaps = [
    { group: pair.baseline, ...missing_in_baseline },
    { group: pair.treatment, ...missing_in_treatment },
  ].filter(({ count }) => count > 0);
  return [
    ...tableIfAny(`The items that changed most, ${pairName(pair)}.`, columns, rows),
    ...gaps.map(({ group, count, items }): Block => {
      const more = count > items.length ? ", and others" : "";
      return {
        type: "paragraph",
        text: `Missing in ${group}: ${count} of ${tag} (${items.join(", ")}${more}).`,
      };
    }),
  ];
}

export function detailTables(comparison: MetricComparison): Block[] {
  const items = comparison.pairs.slice(0, PAIRS_WITH_ITEMS).flatMap(itemBlocks);
  return [...sideTable(comparison), ...lossTable(comparison), ...items];
}
