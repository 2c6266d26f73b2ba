import type { MetricComparison } from "../../schemas/experiments/experiments.js";
import type { Ledger } from "./ledger.js";
import type { EvaluationResult } from "./result.js";

const REDRAW_MS = 200;

export function brief(value: number | null | undefined): string {
  return value == null ? "?" : String(Number(value.toPrecision(3)));
}

/** Keeps one line of standard error up to date, if that is a terminal. Returns the way to end it. */
export function showProgress(ledger: Ledger): () => void {
  const { stderr } = process;
  if (!stderr.isTTY) return () => undefined;
  const [began, before] = [Date.now(), ledger.ended];
  const timer = setInterval(() => {
    const { ended, planned, failed, spent } = ledger;
    const seconds = ((Date.now() - began) / 1000 / (ended - before)) * (planned - ended);
    const left = Number.isFinite(seconds) ? `, ${Math.ceil(seconds)} s left` : "";
    stderr.write(`\r\x1b[K${ended} of ${planned} tasks, ${failed} failed, $${brief(spent)}${left}`);
  }, REDRAW_MS).unref();
  return () => {
    clearInterval(timer);
    stderr.write("\r\x1b[K");
  };
}

function linesOf({ metric, unit, groups, pairs }: MetricComparison): string[] {
  const title = unit === "" ? metric : `${metric} (${unit})`;
  const means = groups.map(({ name, mean }) => `${name} ${brief(mean)}`).join(", ");
  const findings = pairs.map(
    ({ treatment, baseline, verdict, difference, confidence_interval: interval }) => {
      const range = interval === null ? "" : `, from ${brief(interval[0])} to ${brief(interval[1])}`;
      return `  ${treatment} against ${baseline}: ${verdict} (${brief(difference)}${range})`;
    },
  );
  return [`${title}: ${means}`, ...findings];
}

export function resultText(result: EvaluationResult): string {
  const { experiment_id, tasks, planned, cost_usd, stopped, comparison, link, warnings } = result;
  const shown = (comparison?.comparisons ?? [])
    .filter(({ metric }) => metric !== "success" || tasks.failed > 0)
    .sort((one, other) => Number(other.primary) - Number(one.primary));
  const lines = [
    `${experiment_id}: ${tasks.done} of ${planned} tasks done, ${tasks.failed} failed, $${brief(cost_usd)} spent.`,
    ...(stopped === null ? [] : [stopped.message]),
    ...shown.flatMap(linesOf),
    ...[...warnings, ...(comparison?.warnings ?? [])].map((warning) => `Warning: ${warning}`),
    ...(comparison === null ? [] : [link]),
  ];
  // A provider's error may hold anything, and must not steer the terminal.
  return lines.map((line) => line.replace(/\p{Cc}/gu, " ")).join("\n");
}
