// A log of Inspect's. Each scorer gives a metric, with a sample for each item.
import { isJsonObject, own, type Json, type JsonObject } from "../../../schemas/common/json.js";
import { readTime } from "../../../schemas/common/time.js";
import type { SampleRow } from "../rows.js";
import { objectOr, type DocumentTool } from "./tool.js";

/** Correct, partly correct, incorrect and no answer, as Inspect's own metrics count them. */
const grades: Record<string, number> = { C: 1, P: 0.5, I: 0, N: 0, yes: 1, no: 0, true: 1, false: 0 };

function scoreIn(value: Json | undefined): number | undefined {
  if (typeof value === "number") return value;
  const text = String(value);
  const grade = own(grades, text) ?? own(grades, text.toLowerCase());
  return grade ?? (/^-?[\d.]+$/.test(text) && Number.isFinite(Number(text)) ? Number(text) : undefined);
}

/** A scorer may give several values, each under a key. */
function scoresOf({ scores }: JsonObject): [name: string, value: number | undefined][] {
  return Object.entries(objectOr(scores)).flatMap(([scorer, score]) => {
    const { value } = objectOr(score);
    if (!isJsonObject(value)) return [[scorer, scoreIn(value)]];
    return Object.entries(value).map(([key, each]): [string, number | undefined] => [
      `${scorer}.${key}`,
      scoreIn(each),
    ]);
  });
}

/** The figures of the whole task. They have names of their own, so that no comparison takes them for items. */
function summariesOf({ results }: JsonObject): [name: string, value: number | undefined][] {
  const { scores } = objectOr(results);
  return (Array.isArray(scores) ? scores : [])
    .map(objectOr)
    .flatMap(({ name, metrics }) =>
      Object.entries(objectOr(metrics)).map(([key, metric]): [string, number | undefined] => [
        `summary/${name}.${key}`,
        scoreIn(objectOr(metric).value),
      ]),
    );
}

export const inspect = {
  name: "Inspect",
  rowsOf(log: JsonObject): SampleRow[] | undefined {
    const { task, model, created } = objectOr(log.eval);
    if (typeof task !== "string" || typeof model !== "string") return undefined;
    const time = readTime(created);
    const toRows = (scores: [string, number | undefined][], tags: Record<string, string>): SampleRow[] =>
      scores.flatMap(([name, value]) => (value === undefined ? [] : [{ line: 1, name, value, time, tags }]));
    const samples = (Array.isArray(log.samples) ? log.samples : []).map(objectOr);
    const ofTask = { task, condition: model };
    return [
      ...samples.flatMap((sample) =>
        toRows(scoresOf(sample), { ...ofTask, item_id: `${task}/${sample.id}` }),
      ),
      ...toRows(summariesOf(log), ofTask),
    ];
  },
} satisfies DocumentTool;
