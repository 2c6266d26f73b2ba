import { compareLimits, type CompareSettings } from "../../../schemas/experiments/compare.js";
import { CupelError, quote } from "../../../schemas/common/errors.js";
import { requireArgument } from "../result.js";
import { summarize, type Summary, type Values } from "../summary.js";

interface GroupLabel {
  name: string;
  /** How many runs the samples come from. Fewer runs than samples earns a warning. */
  runs?: number;
  /** Whether the samples carry step numbers, for when their runs are not known. */
  stepped?: boolean;
}

export interface ValuesGroup extends GroupLabel {
  values: Values;
  /** With `pair_by`: the key of each value. Null or "" is a value without one. */
  keys?: readonly (string | number | null)[];
}

export interface SummaryGroup extends GroupLabel {
  /** Of the finite values. */
  summary: Summary;
  /** How many values were left out as NaN or infinite. */
  nonFinite?: number;
}

export type GroupInput = ValuesGroup | SummaryGroup;

export type Group = SummaryGroup & Partial<ValuesGroup>;

export interface GroupPair {
  baseline: Group;
  treatment: Group;
}

function prepare(input: GroupInput): Group {
  if (!("values" in input)) return input.summary.n === 0 ? { ...input, summary: summarize([]) } : input;
  const { values, keys } = input;
  const expected = `${values.length}, a key for each value of ${quote(input.name)}`;
  requireArgument(!keys || keys.length === values.length, "keys.length", keys?.length, expected);
  const finite = values.filter((value) => Number.isFinite(value));
  return {
    ...input,
    values: finite,
    keys: keys?.filter((_, index) => Number.isFinite(values[index])),
    summary: summarize(finite),
    nonFinite: values.length - finite.length,
  };
}

/** The groups with the baseline first. A baseline that has no samples is an empty group. */
export function prepareGroups(inputs: readonly GroupInput[], { baseline }: CompareSettings): Group[] {
  if (inputs.length > compareLimits.groups) {
    const message = `"by" gives ${inputs.length} groups, and at most ${compareLimits.groups} can be compared.`;
    throw new CupelError("invalid_request", `${message} Filter the samples, or use a tag with fewer values.`);
  }
  const names = inputs.map(({ name }) => name);
  const repeated = names.find((name, index) => names.indexOf(name) < index);
  requireArgument(repeated === undefined, "name", repeated, "different for each group");
  const groups = inputs.map(prepare);
  const first = baseline ?? names.find((name) => /^(control|baseline)$/i.test(name));
  if (first === undefined) return groups;
  return [
    groups.find(({ name }) => name === first) ?? prepare({ name: first, values: [], keys: [] }),
    ...groups.filter(({ name }) => name !== first),
  ];
}

export function pairsToTest(groups: Group[], settings: CompareSettings): GroupPair[] {
  const which = settings.pairs ?? (settings.baseline === undefined ? "all" : "baseline");
  const baselines = which === "all" ? groups : groups.slice(0, 1);
  return baselines.flatMap((baseline, index) =>
    groups.slice(index + 1).map((treatment) => ({ baseline, treatment })),
  );
}

export function isTestable({ summary }: Group): boolean {
  return summary.n >= 2;
}

export function successesOf({ n, mean }: Summary): number {
  return n === 0 ? 0 : Math.round(n * mean);
}

/** A row of successes and failures for each group. */
export function outcomeTable(groups: Group[]): number[][] {
  return groups.map(({ summary }) => [successesOf(summary), summary.n - successesOf(summary)]);
}
