import { CupelError, quote } from "../../schemas/common/errors.js";
import type { Json } from "../../schemas/common/json.js";
import { listNames } from "../settings.js";
import { CODES, MISSING } from "./tree.js";

/** A tag or configuration value. `null`, `undefined`, `""` and non-finite numbers are missing. */
export type FeatureValue = Json | undefined;

const NUMERIC_BINS = 32;
const RARE_CATEGORIES = "(other)";
const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const NON_FINITE = /^[+-]?(nan|inf|infinity)$/i;

export interface FeatureCoding {
  type: "numeric" | "categorical";
  /** For each code, a value that stands for it. */
  labels: (number | string | null)[];
  encode(value: FeatureValue): number;
}

export function isMissing(value: FeatureValue): boolean {
  return value == null || value === "" || (typeof value === "number" && !Number.isFinite(value));
}

/** Tags are always text, so text that spells a number is one. */
function numberOf(value: FeatureValue): number | undefined {
  if (typeof value === "number") return value;
  if (typeof value !== "string") return undefined;
  if (NON_FINITE.test(value)) return NaN;
  return DECIMAL.test(value.trim()) ? Number(value) : undefined;
}

function textOf(value: FeatureValue): string {
  return typeof value === "string" ? value : JSON.stringify(value);
}

function binsOf(sorted: number[]): number[][] {
  const hasFewValues = new Set(sorted).size <= NUMERIC_BINS;
  const least = hasFewValues ? 1 : sorted.length / NUMERIC_BINS;
  const bins: number[][] = [];
  for (const value of sorted) {
    const open = bins.at(-1);
    if (open !== undefined && (open.length < least || open.at(-1) === value)) open.push(value);
    else bins.push([value]);
  }
  return bins;
}

function numericCoding(feature: string, numbers: number[]): FeatureCoding {
  const bins = binsOf(numbers.filter(Number.isFinite).sort((a, b) => a - b));
  const cuts = bins.slice(1).map((bin, before) => bins[before][bins[before].length - 1] / 2 + bin[0] / 2);
  return {
    type: "numeric",
    labels: [null, ...bins.map((bin) => bin[bin.length >> 1])],
    encode(value) {
      if (isMissing(value)) return MISSING;
      const number = numberOf(value);
      if (number === undefined) {
        throw new CupelError(
          "invalid_request",
          `The feature ${quote(feature)} is numeric, but is given as ${quote(value)}. Give a number.`,
        );
      }
      if (!Number.isFinite(number) || bins.length === 0) return MISSING;
      const bin = cuts.findIndex((cut) => number < cut);
      return 1 + (bin === -1 ? cuts.length : bin);
    },
  };
}

function categoricalCoding(feature: string, texts: string[]): FeatureCoding {
  const counts = new Map<string, number>();
  for (const text of texts.toSorted()) counts.set(text, (counts.get(text) ?? 0) + 1);
  const commonFirst = [...counts].sort((a, b) => b[1] - a[1]).map(([text]) => text);
  const named = commonFirst.slice(0, CODES - 2).sort();
  const codes = new Map(named.map((text, index) => [text, index + 1]));
  return {
    type: "categorical",
    labels: counts.size > named.length ? [null, ...named, RARE_CATEGORIES] : [null, ...named],
    encode(value) {
      if (isMissing(value)) return MISSING;
      const text = textOf(value);
      if (counts.has(text)) return codes.get(text) ?? named.length + 1;
      throw new CupelError(
        "invalid_request",
        `No row has ${quote(text)} for the feature ${quote(feature)}. Give one of ${listNames(commonFirst)}.`,
      );
    },
  };
}

export function codingOf(feature: string, column: FeatureValue[], isCategorical: boolean): FeatureCoding {
  const present = column.filter((value) => !isMissing(value));
  const numbers = present.map(numberOf);
  if (!isCategorical && numbers.every((number) => number !== undefined))
    return numericCoding(feature, numbers);
  return categoricalCoding(feature, present.map(textOf));
}
