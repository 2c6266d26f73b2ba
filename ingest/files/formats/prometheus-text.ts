// What a `/metrics` page serves, in Prometheus' text format or as OpenMetrics.
import { readTime } from "../../../schemas/common/time.js";
import { readNumber } from "../numbers.js";
import type { Row } from "../rows.js";
import type { LineFormat } from "./format.js";

const QUOTED = String.raw`"[^"\\]*(?:\\.[^"\\]*)*"`;
const SAMPLE = new RegExp(
  String.raw`^([a-zA-Z_:][\w:]*)?(?:\s*\{((?:[^"}]|${QUOTED})*)\}\s*|\s+)(\S+)(?:\s+(-?[\d.]+))?(?:\s+#.*)?$`,
);
const LABEL = new RegExp(String.raw`\s*(\w+|${QUOTED})\s*(?:=\s*(${QUOTED})\s*)?(?:,|$)`, "gy");
const REMARK = /^# (HELP|TYPE) \S/;

function unquoted(text: string): string {
  if (!text.startsWith('"')) return text;
  return text.slice(1, -1).replace(/\\(.)/g, (_, escaped: string) => (escaped === "n" ? "\n" : escaped));
}

function sampleOf(text: string, line: number): Row | undefined {
  const match = SAMPLE.exec(text);
  const value = match === null ? undefined : readNumber(match[3], "point");
  if (match === null || value === undefined) return undefined;
  const [, bareName, labels = "", , time] = match;
  const found = [...labels.trim().matchAll(LABEL)];
  if (found.map(([label]) => label).join("") !== labels.trim()) return undefined;
  // A name that is not plain stands in quotes among the labels.
  const name = bareName ?? found.find((label) => label[2] === undefined)?.[1];
  if (name === undefined) return undefined;
  const pairs = found.filter((label) => label[2] !== undefined && label[2] !== '""');
  const tags = Object.fromEntries(pairs.map(([, key, quoted]) => [unquoted(key), unquoted(quoted)]));
  return { line, name: unquoted(name), value, time: readTime(time), kind: "untyped", tags };
}

export const prometheusText: LineFormat = {
  format: "prometheus",
  tool: "Prometheus",
  fits(lines) {
    const samples = lines.filter((text) => !text.startsWith("#"));
    const isSample = (text: string): boolean => sampleOf(text, 0) !== undefined;
    if (lines.some((text) => REMARK.test(text))) return samples.some(isSample);
    // Two words on a line may be anything, so without its remarks it takes names of Prometheus' kind.
    return samples.some((text) => /^\w*[_:{]/.test(text)) && samples.every(isSample);
  },
  rowOf(text, line) {
    if (text.startsWith("#")) return undefined;
    return (
      sampleOf(text, line) ?? {
        line,
        problem: 'it is not a sample of the form name{label="text"} value',
        text,
      }
    );
  },
};
