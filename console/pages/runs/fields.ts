// A field is something that runs can be filtered, sorted or grouped by: `state`, `params.lr`, `metrics.loss`.
import type { RunOverview, RunSetting } from "../../../schemas/runs/overview.js";
import type { RunSummary } from "../../../schemas/runs/runs.js";
import type { Choice } from "../../components/fields.js";
import { formatMillis, formatNumber, formatTime, formatValue } from "../../format.js";
import { own } from "../../records.js";

const attributes: Record<string, [title: string, text: (run: RunSummary) => string]> = {
  run_name: ["Run", nameOf],
  state: ["State", ({ state }) => state],
  last_step: ["Step", ({ last_step }) => formatNumber(last_step)],
  duration_seconds: ["Duration", ({ duration_seconds }) => formatMillis(duration_seconds * 1000)],
  start_time: ["Started", ({ started_at }) => formatTime(started_at)],
};

const SEED = /(^|[._/-])(seed|random_state|repeat)$/i;

export function nameOf({ name, run_id }: RunSummary): string {
  return name ?? run_id;
}

export function partsOf(field: string): [entity: string, key: string] {
  const dot = field.indexOf(".");
  return dot < 0 ? ["", field] : [field.slice(0, dot), field.slice(dot + 1)];
}

export function fieldOf({ entity, key }: RunSetting): string {
  return `${entity}.${key}`;
}

export function titleOf(field: string): string {
  const [entity, key] = partsOf(field);
  if (entity === "") return own(attributes, key)?.[0] ?? key;
  return entity === "best" ? `Best ${key}` : key;
}

export function isNumeric(field: string): boolean {
  return /^(metrics\.|best\.|last_step$|duration_seconds$|start_time$)/.test(field);
}

export function isSeed(field: string): boolean {
  return SEED.test(field);
}

/** Of a setting or a metric. */
export function valueOf(run: RunSummary, field: string): unknown {
  const [entity, key] = partsOf(field);
  if (entity === "params") return own(run.config, key);
  if (entity === "tags") return own(run.labels, key) ?? own(run.tags, key);
  return own(run.metrics, key)?.[entity === "best" ? "best" : "last"];
}

export function textOf(run: RunSummary, field: string): string {
  const attribute = own(attributes, field);
  if (attribute) return attribute[1](run);
  const value = valueOf(run, field);
  if (isNumeric(field)) return formatNumber(value as number | undefined);
  return value === "" && field.startsWith("tags.") ? "✓" : formatValue(value);
}

/** The search syntax has no escapes, so text goes between quotes that it does not hold. */
function quoted(text: string, marks: string[]): string {
  const mark = marks.find((each) => !text.includes(each)) ?? marks[0];
  return mark + text + mark;
}

/** As a filter or an order names it. */
export function spelled(field: string): string {
  const [entity, key] = partsOf(field);
  if (entity === "") return key;
  return `${entity}.${/^[\w./-]+$/.test(key) ? key : quoted(key, ["`", '"', "'"])}`;
}

export const operators = ["=", "!=", "<", "<=", ">", ">=", "contains", "is set", "is not set"];

export function clauseOf(field: string, operator: string, value: string): string {
  const name = spelled(field);
  if (operator === "is set") return `${name} IS NOT NULL`;
  if (operator === "is not set") return `${name} IS NULL`;
  if (operator === "contains") return `${name} ILIKE '%${value.replaceAll("'", "_")}%'`;
  const isNumber = /^-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(value) && field !== "run_name";
  return `${name} ${operator} ${isNumber ? value : quoted(value, ["'", '"'])}`;
}

/** Every field of these runs, each with a title that tells a setting from a metric of the same name. */
export function fieldChoices({ settings, metrics }: RunOverview): Exclude<Choice, string>[] {
  const kinds = { params: "setting", tags: "label" };
  return [
    ...Object.entries(attributes).map(([field, [title]]): [string, string] => [field, title]),
    ...settings.map((each): [string, string] => [fieldOf(each), `${each.key} (${kinds[each.entity]})`]),
    ...metrics.flatMap((name): [string, string][] => [
      [`metrics.${name}`, `${name} (last)`],
      [`best.${name}`, `${name} (best)`],
    ]),
  ];
}

/** The keys of the configuration that tell runs apart, without those that only name a run, such as its folder. */
export function variedSettings({ settings, total }: RunOverview): string[] {
  const isVaried = ({ runs, distinct }: RunSetting): boolean => distinct > 1 || runs < total;
  const isOwnName = ({ distinct, values }: RunSetting): boolean =>
    total > 3 && distinct === total && values.some((value) => Number.isNaN(Number(value)));
  return settings
    .filter((each) => each.entity === "params" && isVaried(each) && !isOwnName(each))
    .map(fieldOf);
}
