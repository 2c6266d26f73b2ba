// Several looks, metrics or groups, and margins.
import { groupBy } from "../../analysis/collections.js";
import { alone } from "../../analysis/statistics/compare/reducer.js";
import { settingsFrom } from "../../analysis/statistics/compare/settings.js";
import { conclude } from "../../analysis/statistics/compare/verdicts.js";
import { draftOf } from "../../analysis/statistics/design/draft.js";
import { tableOf } from "../../analysis/statistics/design/table.js";
import { compareSamples, type TaggedSample } from "../../analysis/statistics/index.js";
import {
  arms,
  claimsDifference,
  coin,
  covers,
  normal,
  normals,
  onValues,
  pairedOn,
  times,
} from "./scenario.js";
import type { Outcome, Scenario } from "./scenario.js";

/** As the API looks at an experiment with a `sample_size`: sequentially, until it has that size. */
function tenLooks(samples: TaggedSample[], truth: number, isPlanned: boolean): Outcome {
  const sides = [...groupBy(samples, ({ group }) => group).values()];
  const looks = times(10, (look) => {
    const progress = (look + 1) / 10;
    const table = tableOf(sides.flatMap((own) => own.slice(0, Math.round(own.length * progress))));
    const settings = settingsFrom({ sequential: !isPlanned || progress < 1 });
    return conclude([alone(draftOf(table, settings, isPlanned ? { progress } : {}))])[0].pairs[0];
  });
  return {
    claims: looks.some(claimsDifference),
    covers: looks.every((pair) => covers(pair, truth) !== false),
  };
}

function byOmnibus(samples: TaggedSample[], truth: number): Outcome {
  const { omnibus, pairs } = compareSamples(samples);
  return {
    claims: omnibus!.significant || (truth === 0 && pairs.some(claimsDifference)),
    covers: covers(pairs[0], truth),
  };
}

export const familyScenarios: Scenario[] = [
  {
    name: "Ten looks at an experiment with a `sample_size`",
    draw: (random, effect) =>
      arms((treated) => times(200, () => ({ value: normal(random, 0.3 * effect * treated) }))),
    judge: (samples, truth) => tenLooks(samples, truth, true),
    truth: 0.3,
    reference: onValues("welch"),
  },
  {
    name: "Ten looks at a success rate, with `sequential`",
    draw: (random) => arms(() => times(200, () => ({ value: coin(random, 0.85) }))),
    judge: (samples, truth) => tenLooks(samples, truth, false),
  },
  {
    name: "Twenty metrics",
    draw: (random, effect) =>
      arms((treated) =>
        times(600, (at) => ({
          value: normal(random, at % 20 === 0 ? effect * treated : 0),
          tags: { metric: at % 20 },
        })),
      ),
    judge(samples, truth) {
      const metrics = [...groupBy(samples, ({ tags }) => tags?.metric).values()];
      const replies = conclude(metrics.map((own) => alone(draftOf(tableOf(own), settingsFrom({})))));
      return {
        claims: replies.some(({ pairs }) => claimsDifference(pairs[0])),
        covers: covers(replies[0].pairs[0], truth),
      };
    },
    truth: 1,
    reference: (samples) => ({
      method: "holm",
      columns: [...groupBy(samples, ({ tags }) => tags?.metric).values()].flatMap(
        (own) => onValues("welch")(own).columns,
      ),
    }),
  },
  {
    name: "Three groups of 100, 100 and 10, unequal spread",
    draw: (random, effect) =>
      arms(
        (_, group) =>
          times(group === "c" ? 10 : 100, () => ({
            value: normal(random, group === "b" ? 0.45 * effect : 0, group === "c" ? 4 : 1),
          })),
        ["a", "b", "c"],
      ),
    judge: byOmnibus,
    truth: 0.45,
    reference: onValues("welch_anova"),
  },
  {
    name: "Four groups on the same 60 questions",
    draw(random, effect) {
      const ease = normals(random, 60);
      const make = (_: number, group: string) =>
        ease.map((own, item) => ({
          value: normal(random, own + (group === "b" ? 0.25 * effect : 0), 0.5),
          tags: { item },
        }));
      return arms(make, ["a", "b", "c", "d"]);
    },
    judge: byOmnibus,
    truth: 0.25,
    reference: pairedOn("item", "repeated"),
  },
  {
    name: "`no_worse`, of a group that is worse by just the margin",
    draw: (random, effect) =>
      arms((treated) => times(200, () => ({ value: normal(random, -0.3 * (1 - effect) * treated) }))),
    judge(samples) {
      const [{ verdict }] = compareSamples(samples, { margin: 0.3, lower_is_better: false }).pairs;
      return { claims: ["no_worse", "equivalent", "better"].includes(verdict) };
    },
    reference: (samples) => ({ method: "no_worse", columns: [...onValues("")(samples).columns, [0.3]] }),
  },
];
