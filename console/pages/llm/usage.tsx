// How tokens, costs and scores are written, wherever they appear.
import type { VNode } from "preact";
import type { Score } from "../../../schemas/traces/scores.js";
import type { MeanScores } from "../../../schemas/traces/scores.js";
import type { Call, Usage } from "../../../schemas/traces/usage.js";
import { numberColumn, type Column } from "../../components/table.js";
import { counted, formatDollars, formatNumber, formatPercent, NONE } from "../../format.js";

/** The score that the thumbs give: 1 for up and 0 for down. */
export const THUMBS = "thumbs_up";

type Tokens = Pick<Call, "input_tokens" | "output_tokens">;

export function tokenCount(usage: Tokens | null | undefined): number | null {
  if (!usage || (usage.input_tokens ?? usage.output_tokens) === null) return null;
  return (usage.input_tokens ?? 0) + (usage.output_tokens ?? 0);
}

export function formatTokens(usage: Tokens | null | undefined): string {
  if (!usage || tokenCount(usage) === null) return NONE;
  return `${formatNumber(usage.input_tokens)} → ${formatNumber(usage.output_tokens)}`;
}

/** What has no price is never shown as free, nor left out of a sum in silence. */
export function formatCost(usage: Pick<Usage, "cost_usd" | "unpriced"> | null): string {
  if (usage === null || usage.unpriced === 0) return formatDollars(usage?.cost_usd);
  return usage.cost_usd === null
    ? "unpriced"
    : `${formatDollars(usage.cost_usd)} + ${usage.unpriced} unpriced`;
}

export function formatCallCost({ cost_usd, price_source }: Call): string {
  return price_source === "unpriced" ? "unpriced" : formatDollars(cost_usd);
}

export function usageColumns<Row>(usageOf: (row: Row) => Usage | null): Column<Row>[] {
  return [
    {
      ...numberColumn("Tokens", (row) => tokenCount(usageOf(row)), formatNumber),
      cell: (row) => formatTokens(usageOf(row)),
    },
    {
      ...numberColumn("Cost", (row) => usageOf(row)?.cost_usd, formatDollars),
      cell: (row) => formatCost(usageOf(row)),
    },
  ];
}

export function ScoreBadge({ name, value, label }: Pick<Score, "name" | "value" | "label">): VNode {
  if (name === THUMBS && (value === 0 || value === 1))
    return <span class={`badge ${value ? "good" : "bad"}`}>thumbs {value ? "up" : "down"}</span>;
  const verdict = [value === null ? "" : formatNumber(value), label].filter(Boolean).join(" ");
  return (
    <span class="badge active score" title={`${name} ${verdict}`}>
      {name} <b>{verdict}</b>
    </span>
  );
}

export function meanScoresColumn<Row extends { scores: MeanScores }>(): Column<Row> {
  const badge = ({ name, mean, count }: MeanScores[number]): VNode => (
    <span class="badge active score" title={`The mean of ${name} over ${counted(count, "trace")}`}>
      {name === THUMBS ? "thumbs up" : name}{" "}
      <b>{name === THUMBS ? formatPercent(mean) : formatNumber(Number(mean.toPrecision(3)))}</b>
    </span>
  );
  return { title: "Mean scores", cell: ({ scores }) => <div class="row badges">{scores.map(badge)}</div> };
}
