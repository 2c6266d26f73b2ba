// How Cupel's metrics are named in Prometheus, by OpenTelemetry's compatibility rules.
import type { SeriesKind } from "../schemas/metrics/series.js";

export type PrometheusType = "counter" | "gauge" | "histogram" | "summary" | "unknown";

const typeOfKind: Record<SeriesKind, PrometheusType> = {
  gauge: "gauge",
  counter: "counter",
  histogram: "histogram",
  untyped: "unknown",
  cumulative_counter: "counter",
  delta_updown: "gauge",
  cumulative_updown: "gauge",
  delta_histogram: "histogram",
  cumulative_histogram: "histogram",
  summary: "summary",
};

export function prometheusType(kind: SeriesKind): PrometheusType {
  return typeOfKind[kind];
}

/**
 * The inclusive upper bounds by which single observations are counted, without `+Inf`. They are even
 * between 0 and 1, for scores, and grow by about half from there, for milliseconds and token counts.
 */
export const observationBounds: readonly number[] = [
  0, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.75, 0.8, 0.9,
  0.95, 1, 1.5, 2, 2.5, 3.5, 5, 7.5, 10, 15, 20, 25, 35, 50, 75, 100, 150, 200, 250, 350, 500, 750, 1000,
  1500, 2000, 2500, 3500, 5000, 7500, 10_000, 15_000, 20_000, 30_000, 60_000, 120_000, 300_000, 600_000,
  1_800_000, 3_600_000,
];

const unitWords = new Map(
  Object.entries({
    ns: "nanoseconds",
    us: "microseconds",
    ms: "milliseconds",
    s: "seconds",
    min: "minutes",
    h: "hours",
    d: "days",
    By: "bytes",
    kBy: "kilobytes",
    KBy: "kilobytes",
    MBy: "megabytes",
    GBy: "gigabytes",
    TBy: "terabytes",
    KiBy: "kibibytes",
    MiBy: "mebibytes",
    GiBy: "gibibytes",
    TiBy: "tebibytes",
    A: "amperes",
    Cel: "celsius",
    g: "grams",
    Hz: "hertz",
    J: "joules",
    m: "meters",
    V: "volts",
    W: "watts",
    "%": "percent",
    "1": "",
  }),
);

const periodWords = new Map(
  Object.entries({
    s: "second",
    m: "minute",
    min: "minute",
    h: "hour",
    d: "day",
    w: "week",
    mo: "month",
    y: "year",
  }),
);

function wordsOf(text: string): string[] {
  return text.match(/[a-zA-Z0-9:]+/g) ?? [];
}

/** The unit and its divisor as parts of a name. What is in braces is a comment, not a unit. */
function unitSuffixes(unit: string): string[] {
  const [main, ...divisors] = unit.replace(/\{[^{}]*\}/g, "").split("/");
  const period = divisors.join("/").trim();
  const periodName = wordsOf(periodWords.get(period) ?? period).join("_");
  const mainName = wordsOf(unitWords.get(main.trim()) ?? main).join("_");
  return [mainName, periodName && `per_${periodName}`].filter((suffix) => suffix !== "");
}

/** A UCUM unit in words: `By/s` is `bytes_per_second`. */
export function prometheusUnit(unit: string): string {
  return unitSuffixes(unit).join("_");
}

/** Keeps apart names that have no ASCII letter or digit, which would otherwise all become "_". */
function spellInHex(name: string): string {
  return `u${[...name].map((character) => character.codePointAt(0)!.toString(16)).join("_")}`;
}

/** The name of the family: with `_total` for a counter, and without `_bucket`, `_sum` or `_count`. */
export function prometheusName({
  name,
  kind,
  unit,
}: {
  name: string;
  kind: SeriesKind;
  unit: string;
}): string {
  if (kind === "untyped") return name;
  const isCounter = prometheusType(kind) === "counter";
  let family = wordsOf(name).join("_") || spellInHex(name);
  if (isCounter) family = family.replace(/_total$/, "");
  for (const suffix of unitSuffixes(unit)) {
    if (!`_${family}_`.includes(`_${suffix}_`)) family += `_${suffix}`;
  }
  if (isCounter) family += "_total";
  if (kind === "gauge" && unit === "1" && !family.endsWith("_ratio")) family += "_ratio";
  return /^\d/.test(family) ? `_${family}` : family;
}

export function prometheusLabelName(key: string): string {
  if (key === "__name__") return "exported_name";
  if (/^[a-zA-Z_]\w*$/.test(key)) return key;
  if (!/[a-zA-Z0-9]/.test(key)) return spellInHex(key);
  const name = key.replace(/[^a-zA-Z0-9]+/g, "_");
  return /^\d/.test(name) ? `key_${name}` : name;
}

const reservedLabel: Partial<Record<PrometheusType, string>> = { histogram: "le", summary: "quantile" };

/**
 * A series' labels, without `__name__` and without empty values. The values of tags that get the same name
 * are joined with ";" in the order of their keys. `rename` is for callers that keep UTF-8 names.
 */
export function prometheusLabels(
  kind: SeriesKind,
  tags: ReadonlyMap<string, string>,
  rename: (key: string) => string = prometheusLabelName,
): Map<string, string> {
  if (kind === "untyped") return new Map([...tags].filter(([, value]) => value !== ""));
  const labels = new Map<string, string>();
  const reserved = reservedLabel[prometheusType(kind)];
  for (const key of [...tags.keys()].sort()) {
    const value = tags.get(key)!;
    if (value === "") continue;
    const renamed = rename(key);
    const name = renamed === reserved ? `exported_${renamed}` : renamed;
    labels.set(name, labels.has(name) ? `${labels.get(name)};${value}` : value);
  }

  const service = tags.get("service.name");
  const namespace = tags.get("service.namespace");
  const instance = tags.get("service.instance.id");
  if (service && !labels.has("job")) labels.set("job", namespace ? `${namespace}/${service}` : service);
  if (instance && !labels.has("instance")) labels.set("instance", instance);
  return labels;
}
