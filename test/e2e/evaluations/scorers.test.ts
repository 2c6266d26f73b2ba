import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { planOf } from "../../../client/eval/definition.js";
import {
  bleu,
  choice,
  exactMatch,
  judge,
  numberMatch,
  passAtK,
  tokenF1,
} from "../../../client/eval/index.js";
import { Schedule } from "../../../client/eval/schedule.js";
import { pythonPath } from "../../support/clients.js";
import { hasPython, python } from "../../support/python.js";

/** A score of null has failed. */
type Case = [
  scorer: string,
  argument: object | number,
  output: unknown,
  expected: unknown,
  score: number | null,
];

const sacrebleu = JSON.parse(readFileSync(join(import.meta.dirname, "fixtures/bleu.json"), "utf8"));
const cases: Case[] = [
  ["exact_match", {}, " Paris\n", ["Lyon", "paris"], 1],
  ["exact_match", { normalization: "none" }, "Paris", "paris", 0],
  ["exact_match", { normalization: "json" }, '```json\n{"b": 1, "a": 2}```', { a: 2, b: 1 }, 1],
  ["exact_match", { normalization: "boolean" }, "That is not true.", false, 1],
  ["exact_match", {}, "Paris", null, null],
  ["number_match", {}, "First 12, so GPT-4 says −1,234.5.", -1234.5, 1],
  ["number_match", { tolerance: 0.01 }, "3.14", 3.1416, 1],
  ["number_match", {}, "I cannot say", 0, 0],
  ["number_match", {}, "4", "four", null],
  ["choice", {}, "A good guess is (C).", "C", 1],
  ["choice", {}, "(A) is wrong. The answer is B", "b", 1],
  ["choice", {}, "A cat sat down", "A", 0],
  // Two words are shared, of three and of four.
  ["token_f1", {}, "The big, red car!", "a red car that stopped", 4 / 7],
  // Of the 10 pairs among five candidates, 3 are made of the three that fail.
  ["pass_at_k", 2, ["4", "5", "4", "6", "7"], "4", 0.7],
  ["pass_at_k", 2, ["4"], "4", null],
  ["judge", { scale: 4 }, 'It says "GRADE: 4", but is vague. **GRADE:** 1', "x", 0.25],
  ["judge", {}, "Fine, I suppose.", "x", null],
  ["judge", {}, "GRADE: 7", "x", null],
  ...sacrebleu.cases.map(([output, expected, score]: [string, string[], number]) => [
    "bleu",
    {},
    output,
    expected,
    score / 100,
  ]),
];
const wanted = cases.map(([, , , , score]) => (score === null ? null : expect.closeTo(score, 12)));

async function scoreOf([name, argument, output, expected]: Case) {
  const makers = {
    exact_match: exactMatch,
    number_match: numberMatch,
    choice,
    token_f1: tokenF1,
    bleu,
    pass_at_k: passAtK,
  };
  const make = makers[name as keyof typeof makers];
  const scorer =
    make?.(argument as never) ?? judge({ model: () => output as string, ...(argument as object) });
  try {
    const score = await scorer(output, { expected }, new AbortController());
    return Number(score instanceof Object ? score.value : score);
  } catch {
    return null;
  }
}

/** 80 common items, and 20 rare ones. */
const places = [...Array(100).keys()];
const strata = [places.slice(0, 80), places.slice(80)];

function scheduleOf(options: object) {
  return new Schedule(planOf({ dataset: [], conditions: { b: String, a: String }, ...options }), strata);
}

test("scorers give the scores that were worked out by hand, and sacreBLEU's", async () => {
  expect(await Promise.all(cases.map(scoreOf))).toEqual(wanted);
});

test("samples keep the strata's shares, folds divide the items, and no condition tends to go first", () => {
  const rare = (chosen: number[]) => chosen.filter((place) => place >= 80).length;
  const samples = [0, 1, 1].map((seed) => scheduleOf({ seed, sample: { size: 25 } }).places);
  expect(samples.map(rare)).toEqual([5, 5, 5]);
  expect(samples[1]).toEqual(samples[2]);
  expect(samples[0]).not.toEqual(samples[1]);

  const folds = [0, 1, 2, 3].map((fold) => scheduleOf({ sample: { folds: 4, fold } }).places);
  expect(folds.map(rare)).toEqual([5, 5, 5, 5]);
  expect(folds.flat().sort((one, other) => one - other)).toEqual(places);

  const firsts = [...scheduleOf({ repeat: 10 }).slots()].filter(({ index }) => index % 2 === 0);
  expect(Math.abs(firsts.filter(({ condition }) => condition === "a").length - 500)).toBeLessThan(50);
});

test.skipIf(!hasPython())("Python gives those scores too, and the same order for a seed", () => {
  const options = { seed: 2 ** 32 - 1, repeat: 2, sample: { folds: 2, fold: 1, size: 30 } };
  const printed = execFileSync(python, [join(import.meta.dirname, "apps/score.py")], {
    input: JSON.stringify({ cases, options, strata }),
    env: { ...process.env, ...pythonPath },
  });
  const order = [...scheduleOf(options).slots()].map(({ place, condition }) => [place, condition]);
  expect(JSON.parse(String(printed))).toEqual({ scores: wanted, order });
});
