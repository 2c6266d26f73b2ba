import type { VNode } from "preact";
import type { GroupReply, ItemsReply, PairReply } from "../../../schemas/experiments/compare.js";
import type { MetricComparison } from "../../../schemas/experiments/experiments.js";
import { Intervals } from "../../charts/intervals.js";
import { Badge } from "../../components/badge.js";
import { Card } from "../../components/page.js";
import { Warnings } from "../../components/states.js";
import { numberColumn, Table, textColumn, type Column } from "../../components/table.js";
import { formatNumber, formatPercent } from "../../format.js";
import { distinct } from "../../records.js";

const percentileColumns = (["p50", "p95", "p99"] as const).map((name) =>
  numberColumn<GroupReply>(name, ({ percentiles }) => percentiles?.[name], formatNumber),
);

const lossColumns: Column<GroupReply>[] = [
  numberColumn("Failed", ({ lost }) => lost?.failed, formatNumber),
  numberColumn("Unfinished", ({ lost }) => lost?.unfinished, formatNumber),
  numberColumn("Diverged", ({ lost }) => lost?.diverged, formatNumber),
  numberColumn("Share lost", ({ lost }) => lost?.share, formatPercent),
];

/** The percentiles of a rate are only zeros and ones. */
function isRate(groups: GroupReply[]): boolean {
  return groups.some(({ successes }) => successes !== undefined);
}

function Groups({ metric, groups }: MetricComparison): VNode {
  const columns: Column<GroupReply>[] = [
    textColumn("Group", ({ name }) => name),
    numberColumn("n", ({ n }) => n, formatNumber),
    numberColumn("Independent units", ({ units }) => units, formatNumber),
    ...(isRate(groups) ? [] : percentileColumns),
    ...(groups.some(({ lost }) => lost?.share) ? lossColumns : []),
  ];
  return <Table label={`Groups of ${metric}`} columns={columns} rows={groups} />;
}

function Plot({ title, ...plot }: { title: string } & Parameters<typeof Intervals>[0]): VNode {
  return (
    <div>
      <h3 class="muted">{title}</h3>
      <Intervals {...plot} />
    </div>
  );
}

function Missing({
  group,
  count,
  items,
}: { group: string } & ItemsReply["missing_in_baseline"]): VNode | null {
  if (count === 0) return null;
  return (
    <p>
      Missing in {group}: {formatNumber(count)} ({items.join(", ")}
      {count > items.length && ", and others"})
    </p>
  );
}

function Items({
  metric,
  pair: { baseline, treatment, items },
}: {
  metric: string;
  pair: PairReply;
}): VNode | null {
  if (items === undefined) return null;
  const title = `Items that changed most, ${treatment} against ${baseline}`;
  const columns: Column<ItemsReply["changed_most"][number]>[] = [
    textColumn(items.tag, ({ item }) => item),
    numberColumn("Baseline", (item) => item.baseline, formatNumber),
    numberColumn("Treatment", (item) => item.treatment, formatNumber),
    numberColumn("Difference", (item) => item.difference, formatNumber),
  ];
  return (
    <>
      {items.changed_most.length > 0 && (
        <details>
          <summary>{title}</summary>
          <Table label={`${metric}: ${title}`} columns={columns} rows={items.changed_most} />
        </details>
      )}
      <Missing group={baseline} {...items.missing_in_baseline} />
      <Missing group={treatment} {...items.missing_in_treatment} />
    </>
  );
}

export function Verdict({ comparison }: { comparison: MetricComparison }): VNode {
  const { metric, unit, primary, design, groups, pairs, confidence, interpretation, warnings } = comparison;
  const means = groups.map(({ name, mean, confidence_interval }) => ({
    label: name,
    value: mean,
    interval: confidence_interval,
  }));
  const spreads = groups.flatMap(({ name, percentiles }) => {
    const { p5, p50, p95 } = percentiles ?? {};
    return p5 == null || p50 == null || p95 == null
      ? []
      : { label: name, value: p50, interval: [p5, p95] as [number, number] };
  });
  const differences = pairs.flatMap((pair) =>
    Object.entries({ [design.statistic]: pair, ...pair.quantiles }).map(([name, found]) => ({
      label: `${name}: ${pair.treatment} − ${pair.baseline}`,
      value: found.difference,
      interval: found.confidence_interval,
    })),
  );
  const verdicts = distinct(pairs.map(({ verdict }) => verdict)).map((verdict) => <Badge word={verdict} />);
  const title = `${metric}${unit === "" ? "" : ` (${unit})`}${primary ? ", a primary metric" : ""}`;
  return (
    <Card title={title} actions={verdicts}>
      <p>{interpretation}</p>
      <p class="muted">Design: {design.reason}</p>
      <Groups {...comparison} />
      {!isRate(groups) && <Plot title="Distributions: the median, and p5 to p95" estimates={spreads} />}
      <Plot title={`Means, with ${formatPercent(confidence)} intervals`} estimates={means} />
      <Plot title="Differences, against zero" estimates={differences} hasZero />
      {pairs.map((pair) => (
        <Items metric={metric} pair={pair} />
      ))}
      <Warnings warnings={warnings} />
    </Card>
  );
}
