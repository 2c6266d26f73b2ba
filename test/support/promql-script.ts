import {
  parseDuration,
  parseFloatText,
  parseQuery,
  parseSelector,
} from "../../query/prometheus/engine/index.js";
import type { Labels, QueryRange } from "../../query/prometheus/engine/index.js";

// Reads the language of Prometheus' own PromQL test scripts.

export interface ScriptSample {
  time: number;
  value: number | "stale" | "histogram";
}

export interface ScriptSeries {
  labels: Labels;
  samples: ScriptSample[];
}

export interface Expectation {
  kind: string;
  message?: string;
  pattern?: string;
}

export interface Evaluation {
  command: "eval";
  line: number;
  query: string;
  when: number | QueryRange;
  expectations: Expectation[];
  series: ScriptSeries[];
  literal?: number | string;
  isRangeVector?: boolean;
}

export type Command =
  | { command: "clear" }
  | { command: "load"; series: ScriptSeries[]; alsoAsNativeHistograms: boolean }
  | Evaluation;

export function parseScript(script: string): Command[] {
  const blocks: { line: number; head: string; body: string[] }[] = [];
  script.split("\n").forEach((raw, index) => {
    const text = raw.trim();
    if (text === "" || text.startsWith("#")) return;
    if (/^(clear$|load(_with_nhcb)?\s|eval(_\w+)?\s+(instant|range)\s)/.test(text)) {
      blocks.push({ line: index + 1, head: text, body: [] });
    } else {
      blocks[blocks.length - 1].body.push(text);
    }
  });
  return blocks.map(({ line, head, body }) => {
    if (head === "clear") return { command: "clear" };
    if (head.startsWith("eval")) return parseEvaluation(line, head, body);
    const [keyword, interval] = head.split(/\s+/);
    const series = body.map((text) => parseSeries(text, 0, milliseconds(interval)));
    return { command: "load", series, alsoAsNativeHistograms: keyword === "load_with_nhcb" };
  });
}

function milliseconds(text: string) {
  return parseDuration(text) ?? number(text) * 1000;
}

function number(text: string) {
  const value = parseFloatText(text);
  if (value === undefined) throw new Error(`The script has ${JSON.stringify(text)} where a number belongs`);
  return value;
}

const rangePattern = /from\s+(\S+)\s+to\s+(\S+)\s+step\s+(\S+)\s*(.*)/;

function parseRange(text: string) {
  const [, start, end, step, rest] = rangePattern.exec(text)!;
  return { range: { start: milliseconds(start), end: milliseconds(end), step: milliseconds(step) }, rest };
}

function parseEvaluation(line: number, head: string, body: string[]): Evaluation {
  const [, suffix, mode, rest] = /^eval(?:_(\w+))?\s+(instant|range)\s+(.*)/.exec(head)!;
  const evaluation: Evaluation = { command: "eval", line, query: "", when: 0, expectations: [], series: [] };
  let grid = { start: 0, step: 0 };
  if (mode === "range") {
    const parsed = parseRange(rest);
    grid = evaluation.when = parsed.range;
    evaluation.query = parsed.rest;
  } else {
    const [, time = "0", query] = /^(?:at\s+(\S+)\s+)?(.*)/.exec(rest)!;
    grid.start = evaluation.when = milliseconds(time);
    evaluation.query = query;
  }
  if (suffix) evaluation.expectations.push({ kind: suffix });

  for (const text of body) {
    if (text.startsWith("expect range vector")) {
      grid = parseRange(text).range;
      evaluation.isRangeVector = true;
    } else if (text.startsWith("expect string")) {
      evaluation.literal = (parseQuery(text.slice("expect string".length)) as { value: string }).value;
    } else if (/^expect(\s|ed_fail_)/.test(text)) {
      evaluation.expectations.push(parseExpectation(text));
    } else if (parseFloatText(text) !== undefined) {
      evaluation.literal = number(text);
    } else {
      evaluation.series.push(parseSeries(text, grid.start, grid.step));
    }
  }
  return evaluation;
}

function parseExpectation(text: string): Expectation {
  const current = text
    .replace(/^expected_fail_message/, "expect fail msg:")
    .replace(/^expected_fail_regexp/, "expect fail regex:");
  const [, kind, match, detail] = /^expect\s+(\w+)(?:\s+(msg|regex):\s*(.*))?$/.exec(current)!;
  return {
    kind,
    message: match === "msg" ? detail : undefined,
    pattern: match === "regex" ? detail : undefined,
  };
}

const seriesPattern = /^([\w:]*)(?:\s*\{(?!\{)((?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|[^}"'])*)\})?(.*)$/;

function parseSeries(text: string, start: number, step: number): ScriptSeries {
  const [, name, pairs = "", rest] = seriesPattern.exec(text)!;
  // A selector must have a matcher that is not empty, and a series need not have any label.
  const matchers = parseSelector(`{anchor="x",${pairs}}`).slice(1);
  const labels = new Map(matchers.filter(({ value }) => value).map(({ name, value }) => [name, value]));
  if (name) labels.set("__name__", name);

  const words = rest.replace(/\{\{.*?\}\}/g, "H").match(/\S+/g) ?? [];
  const samples = words
    .flatMap(expand)
    .flatMap((value, index) => (value === undefined ? [] : { time: start + index * step, value }));
  return { labels, samples };
}

/** `1+2x3` is 1 3 5 7, `1x2` is 1 1 1, and `_x2` is two gaps. */
function expand(word: string): (ScriptSample["value"] | undefined)[] {
  const [, body, repeats] = /^(.*?)(?:x(\d+))?$/.exec(word)!;
  if (body === "_") return new Array(Number(repeats ?? 1)).fill(undefined);
  const length = Number(repeats ?? 0) + 1;
  if (body === "stale") return ["stale"];
  if (body.startsWith("H")) return new Array(length).fill("histogram");

  const [, first, increment = "0"] = /^(.+?)((?<![eE])[+-].+)?$/.exec(body)!;
  const values = [number(first)];
  while (values.length < length)
    values.push(values[values.length - 1] + number(increment.replace("+-", "-")));
  return values;
}
