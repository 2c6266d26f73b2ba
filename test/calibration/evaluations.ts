// Scores of questions.
import type { Random } from "../../analysis/random.js";
import type { TaggedSample } from "../../analysis/statistics/index.js";
import {
  arms,
  coin,
  normal,
  normals,
  onValues,
  pairedOn,
  pick,
  regression,
  times,
  welchOn,
} from "./scenario.js";
import type { Scenario } from "./scenario.js";

/** Chances of a right answer, most of them near 0 or near 1, that leave room for a gain of 0.1. */
const chances = (random: Random, count: number) =>
  times(count, () => 0.9 * Math.sin((Math.PI * random()) / 2) ** 2);

function passages(
  random: Random,
  gain: number,
  isShared: boolean,
  sizeOf = (_passage: number) => 10,
): TaggedSample[] {
  const ease = times(40, (passage) => normals(random, sizeOf(passage)));
  return arms((treated, group) =>
    ease.flatMap((questions, passage) => {
      const offset = normal(random, gain * treated, 0.4);
      const [text, hardness] = isShared
        ? [`p${passage}`, questions]
        : [`${group}${passage}`, normals(random, questions.length)];
      return hardness.map((own, question) => ({
        value: normal(random, own + offset, 0.7),
        tags: { text, ask: `${text}/${question}` },
      }));
    }),
  );
}

function runsByQuestions(
  random: Random,
  gain: number,
  tagsOf: (group: string, run: number) => object,
): TaggedSample[] {
  const ease = normals(random, 50);
  return arms((treated, group) =>
    normals(random, 5, 0.2).flatMap((offset, run) =>
      ease.map((own, task) => ({
        value: normal(random, own + offset + gain * treated, 0.7),
        tags: { task, ...tagsOf(group, run) },
      })),
    ),
  );
}

export const evaluationScenarios: Scenario[] = [
  {
    name: "One group hangs on the hard quarter of the questions",
    draw(random, effect) {
      const ease = chances(random, 400).sort();
      return arms((treated) =>
        ease.flatMap((chance, puzzle) =>
          treated && puzzle < 100
            ? []
            : { value: coin(random, chance + 0.1 * effect * treated), tags: { puzzle } },
        ),
      );
    },
    truth: 0.1,
    reference: pairedOn("puzzle"),
  },
  {
    name: "`per=run_id` on runs of 100 scored questions, 60 % against 75 %",
    options: { per: "run_id" },
    draw: (random, effect) =>
      arms((treated, group) =>
        times(500, (at) => ({
          value: coin(random, 0.6 + 0.15 * effect * treated),
          tags: { run_id: `${group}${at % 5}` },
        })),
      ),
    truth: 0.15,
    reference: welchOn("run_id"),
  },
  {
    name: "500 shared questions, 4 points better",
    draw(random, effect) {
      const kinds = times(500, () => random());
      const [lost, won] = [0.05 - 0.02 * effect, 0.05 + 0.02 * effect];
      return arms((treated) =>
        kinds.map((kind, doc) => ({
          value: Number(kind < 0.6 || (treated ? kind > 1 - won : kind < 0.6 + lost)),
          tags: { doc },
        })),
      );
    },
    truth: 0.04,
    reference: pairedOn("doc"),
  },
  {
    name: "60 shared questions, 10 samples each",
    draw(random, effect) {
      const ease = chances(random, 60);
      return arms((treated) =>
        ease.flatMap((common, prompt) => {
          const chance = 0.6 * common + 0.36 * random() + 0.1 * effect * treated;
          return times(10, (draw) => ({ value: coin(random, chance), tags: { prompt, draw } }));
        }),
      );
    },
    truth: 0.1,
    reference: pairedOn("prompt"),
  },
  {
    name: "60 questions for each group, 10 samples each",
    draw: (random, effect) =>
      arms((treated, group) =>
        chances(random, 60).flatMap((chance, at) =>
          times(10, () => ({
            value: coin(random, 0.85 * chance + 0.16 * effect * treated),
            tags: { prompt: `${group}${at}` },
          })),
        ),
      ),
    truth: 0.16,
    reference: welchOn("prompt"),
  },
  {
    name: "40 passages of 10 questions, with `cluster_by`",
    options: { cluster_by: "text" },
    draw: (random, effect) => passages(random, 0.3 * effect, true),
    truth: 0.3,
    reference: pairedOn("text"),
  },
  {
    name: "40 passages of 10 questions, unasked",
    draw: (random, effect) => passages(random, 0.3 * effect, true),
    truth: 0.3,
    reference: pairedOn("text"),
  },
  {
    name: "Each group has its own 40 passages",
    draw: (random, effect) => passages(random, 0.36 * effect, false),
    truth: 0.36,
    reference: welchOn("text"),
  },
  {
    name: "40 passages, of which 4 hold half the questions",
    draw: (random, effect) => passages(random, 0.6 * effect, true, (passage) => (passage < 4 ? 45 : 5)),
    truth: 0.6,
    reference: regression("paired_clustered", "text", "ask"),
  },
  {
    name: "5 runs of the same 50 questions",
    draw: (random, effect) =>
      runsByQuestions(random, 0.45 * effect, (group, run) => ({ run_id: `${group}${run}` })),
    truth: 0.45,
    reference: welchOn("run_id"),
  },
  {
    name: "5 numbered replicas of the same 50 questions",
    draw: (random, effect) => runsByQuestions(random, 0.55 * effect, (_group, replica) => ({ replica })),
    truth: 0.55,
    reference: pairedOn("replica"),
  },
  {
    name: "200 questions each, of which 120 are shared",
    draw(random, effect) {
      const ease = normals(random, 280);
      return arms((treated) =>
        times(200, (at) => ({
          value: normal(random, ease[at + 80 * treated] + 0.18 * effect * treated, 0.5),
          tags: { case: at + 80 * treated },
        })),
      );
    },
    truth: 0.18,
    reference: pairedOn("case"),
  },
  {
    name: "Shared questions, 1 sample against 1 to 8",
    draw(random, effect) {
      const ease = normals(random, 80);
      return arms((treated) =>
        ease.flatMap((own, item) =>
          times(treated ? 1 + pick(random, 8) : 1, () => ({
            value: normal(random, own + 0.26 * effect * treated, 0.7),
            tags: { item },
          })),
        ),
      );
    },
    truth: 0.26,
    reference: pairedOn("item"),
  },
  {
    name: "8 shared tasks, 20 samples each",
    draw(random, effect) {
      const ease = normals(random, 8);
      return arms((treated) =>
        ease.flatMap((own, task) => {
          const offset = normal(random, own + 0.6 * effect * treated, 0.3);
          return times(20, () => ({ value: normal(random, offset), tags: { task: `task-${task}` } }));
        }),
      );
    },
    truth: 0.6,
    reference: pairedOn("task"),
  },
  {
    name: "Three datasets, in different mixes",
    draw: (random, effect) =>
      arms((treated) =>
        times(300, () => {
          const kind = coin(random, 0.4) ? 2 * treated : pick(random, 3);
          return {
            value: coin(random, 0.3 + 0.22 * kind + 0.12 * effect * treated),
            tags: { suite: ["maths", "code", "trivia"][kind] },
          };
        }),
      ),
    truth: 0.12,
    reference: regression("adjusted", "suite"),
  },
  {
    name: "Right or wrong, 25 each",
    draw: (random, effect) =>
      arms((treated) => times(25, () => ({ value: coin(random, 0.4 + 0.4 * effect * treated) }))),
    truth: 0.4,
    reference: onValues("fisher"),
  },
  {
    name: "Rare failures, 2 % of 400",
    draw: (random, effect) =>
      arms((treated) => times(400, () => ({ value: coin(random, 0.02 + 0.04 * effect * treated) }))),
    truth: 0.04,
    reference: onValues("fisher"),
  },
];
