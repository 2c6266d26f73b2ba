// The series and their anomaly windows are from the Numenta Anomaly Benchmark, whose authors labelled them.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { corpusPath, hasCorpus } from "../../support/corpus.js";
import { projectRoot } from "../../support/processes.js";
import { raise, type Point } from "./raise.js";

const secondsOf = (text: string) => Date.parse(`${text.replace(" ", "T")}Z`) / 1000;

/** The textbook definitions, worked out afresh for each sample. */
const isOutlier = {
  zscore(history: number[], value: number) {
    const mean = history.reduce((sum, each) => sum + each) / history.length;
    const variance = history.reduce((sum, each) => sum + (each - mean) ** 2, 0) / (history.length - 1);
    return Math.abs(value - mean) > 3 * Math.sqrt(variance);
  },
  iqr(history: number[], value: number) {
    const sorted = Float64Array.from(history).sort();
    const [lower, upper] = [0.25, 0.75].map((level) => {
      const place = level * (sorted.length - 1);
      const below = sorted[Math.floor(place)];
      return below + (place % 1) * (sorted[Math.ceil(place)] - below);
    });
    return value < lower - 1.5 * (upper - lower) || value > upper + 1.5 * (upper - lower);
  },
};

function scoreOf(type: keyof typeof isOutlier, points: Point[], windows: number[][]) {
  const starts = raise({ condition: { type } }, points).map(({ fired }) => fired);
  const values = points.map(([, value]) => value);
  const flags = values.map(
    (value, row) => row >= 10 && isOutlier[type](values.slice(Math.max(0, row - 100), row), value),
  );
  expect(starts).toEqual(points.filter((_, row) => flags[row] && !flags[row - 1]).map(([time]) => time));

  const isIn = (time: number, [from, to]: number[]) => from <= time && time <= to;
  const caught = windows.filter((window) => starts.some((time) => isIn(time, window)));
  const outside = starts.filter((time) => !windows.some((window) => isIn(time, window)));
  return [caught.length, outside.length];
}

describe.skipIf(!hasCorpus())("the Numenta Anomaly Benchmark", () => {
  test("the table in the docs is what the default rules give", () => {
    const labels: Record<string, string[][]> = JSON.parse(
      readFileSync(corpusPath("nab", "anomaly_windows.json"), "utf8"),
    );
    const measured = Object.entries(labels).map(([file, spans]) => {
      const lines = readFileSync(corpusPath("nab", file), "utf8").trim().split("\n").slice(1);
      const points = lines.map((line): Point => [secondsOf(line.split(",")[0]), Number(line.split(",")[1])]);
      const windows = spans.map((span) => span.map(secondsOf));
      const scores = [...scoreOf("zscore", points, windows), ...scoreOf("iqr", points, windows)];
      return `| \`${file}\` | ${[points.length, windows.length, ...scores].join(" | ")} |`;
    });
    const docs = readFileSync(join(projectRoot, "docs/reference/alerts.md"), "utf8").replace(/ +/g, " ");
    expect(docs.split("\n").filter((line) => line.includes(".csv` |"))).toEqual(measured);
  });
});
