// Latencies, costs and failures.
import type { Random } from "../../analysis/random.js";
import { compareSamples, type TaggedSample } from "../../analysis/statistics/index.js";
import { arms, claimsDifference, coin, covers, logNormal, normal, normals, onValues } from "./scenario.js";
import { pairedOn, pick, regression, times, welchOn, type Scenario } from "./scenario.js";

const latency = { latency: true, lower_is_better: true };
const SECOND = 1e6;

function load(random: Random, length: number, memory: number): number[] {
  let level = normal(random);
  return times(length, () => (level = memory * level + Math.sqrt(1 - memory ** 2) * normal(random)));
}

function inTurn(random: Random, effect: number, drift: number[]): TaggedSample[] {
  return arms((treated) =>
    times(300, (request) => {
      const moment = 300 * treated + request;
      return {
        value: normal(random, 1000 + 100 * drift[moment] + effect * treated, 100),
        time: moment * SECOND,
      };
    }),
  );
}

function runsOfRequests(random: Random, effect: number, runs: number, tag: string): TaggedSample[] {
  return arms((treated, group) =>
    normals(random, runs, 50).flatMap((offset, run) =>
      times(20, () => ({
        value: normal(random, 900 + offset - effect * treated, 110),
        tags: { [tag]: `${group}-${run}` },
      })),
    ),
  );
}

function tail(name: string, size: number, statistic: string): Scenario {
  return {
    name,
    options: { statistic },
    draw: (random) => arms(() => times(size, () => ({ value: logNormal(random, 800, 0.7) }))),
  };
}

export const requestScenarios: Scenario[] = [
  {
    name: "One provider refuses 130 of 150 requests, and answers the rest twice as slowly",
    options: latency,
    draw: (random, effect) =>
      arms((treated) =>
        times(150, (request) =>
          treated && request >= 20
            ? { value: 0, failed: true }
            : { value: logNormal(random, 2300 * (1 + effect * treated), 0.2) },
        ),
      ),
    judge(samples, truth) {
      const [pair] = compareSamples(samples, latency).pairs;
      return {
        claims: truth > 0 ? pair.verdict === "worse" : claimsDifference(pair),
        covers: covers(pair, truth),
      };
    },
    truth: 2300,
    reference: (samples) => onValues("welch")(samples.filter(({ failed }) => !failed)),
  },
  {
    name: "Median 15 % lower, p99 2.5 times as high: `mixed`",
    options: latency,
    draw: (random, effect) =>
      arms((treated) =>
        times(1000, () => ({
          value:
            effect * treated
              ? 850 * Math.exp(normal(random, 0, 0.76))
              : 1000 * Math.exp(normal(random, 0, 0.3)),
        })),
      ),
    expects: { claim: ({ verdict }) => verdict === "mixed", atLeast: 0.9 },
  },
  {
    name: "Hedging cuts p99 from 7.5 s to 2.6 s, n = 1,000",
    options: latency,
    draw: (random, effect) =>
      arms((treated) =>
        times(1000, () => {
          const attempt = () =>
            coin(random, 0.04) ? logNormal(random, 6500, 0.3) : logNormal(random, 1000, 0.3);
          return { value: effect * treated ? Math.min(attempt(), 1500 + attempt()) : attempt() };
        }),
      ),
    expects: {
      claim: ({ verdict, quantiles }) => verdict === "better" && quantiles!.p99.significant,
      atLeast: 0.9,
    },
  },
  {
    name: "Equal mean cost, unequal spread",
    draw: (random, effect) =>
      arms((treated) =>
        times(500, () => ({ value: logNormal(random, 1 - 0.2 * effect * treated, treated ? 1.2 : 0.3) })),
      ),
    truth: -0.2,
  },
  {
    name: "Skewed costs, unequal spread, 40 each",
    draw: (random) =>
      arms((treated) => times(40, () => ({ value: logNormal(random, 1, treated ? 1 : 0.3) }))),
  },
  {
    name: "Skewed costs, 30 against 300",
    draw: (random) =>
      arms((treated) => times(treated ? 30 : 300, () => ({ value: logNormal(random, 1, 1) }))),
  },
  {
    name: "Skewed costs, 100 each",
    draw: (random, effect) =>
      arms((treated) => times(100, () => ({ value: logNormal(random, 1 + 0.6 * effect * treated, 1) }))),
    truth: 0.6,
    reference: onValues("welch"),
  },
  {
    name: "10 runs of 20 requests, with `per=run_id`",
    options: { ...latency, per: "run_id" },
    draw: (random, effect) => runsOfRequests(random, 75 * effect, 10, "run_id"),
    truth: -75,
    reference: welchOn("run_id"),
  },
  {
    name: "4 jobs of 20 requests, under a tag of another name",
    options: latency,
    draw: (random, effect) => runsOfRequests(random, 130 * effect, 4, "job"),
    truth: -130,
    reference: welchOn("job"),
  },
  {
    name: "Load that drifts, one group after the other",
    options: latency,
    draw: (random) => inTurn(random, 0, load(random, 600, 0.99)),
  },
  {
    name: "Load that rises steadily, one group after the other",
    options: latency,
    draw: (random) =>
      inTurn(
        random,
        0,
        times(600, (moment) => moment / 300),
      ),
  },
  {
    name: "Load in short bursts, one group after the other",
    options: latency,
    draw: (random) => inTurn(random, 0, load(random, 600, 0.85)),
  },
  {
    name: "Steady load, one group after the other",
    options: latency,
    draw: (random, effect) =>
      inTurn(
        random,
        24 * effect,
        times(600, () => 0),
      ),
    truth: 24,
    reference: onValues("welch"),
  },
  {
    name: "Load that drifts, groups side by side",
    options: latency,
    draw(random, effect) {
      const drift = load(random, 600, 0.995);
      return arms((treated) =>
        times(300, (turn) => ({
          value: normal(random, 1000 + 200 * drift[2 * turn + treated] + 25 * effect * treated, 100),
          time: (2 * turn + treated) * SECOND,
        })),
      );
    },
    truth: 25,
    reference: (samples) =>
      pairedOn("block")(
        samples.map((sample) => ({ ...sample, tags: { block: Math.floor(sample.time! / 30e6) } })),
      ),
  },
  {
    name: "Users who each make 1 to 40 requests",
    draw: (random, effect) =>
      arms((treated, group) =>
        normals(random, 30, 0.7).flatMap((offset, user) =>
          times(Math.ceil(40 * random() ** 3), () => ({
            value: normal(random, offset + 0.65 * effect * treated),
            tags: { who: `${group}${user}` },
          })),
        ),
      ),
    truth: 0.65,
    reference: regression("clustered", "who"),
  },
  {
    name: "Tags that are mere labels, or new on every sample",
    draw: (random, effect) =>
      arms((treated, group) =>
        times(200, (request) => ({
          value: normal(random, 0.28 * effect * treated),
          tags: {
            region: ["east", "west", "north"][pick(random, 3)],
            shard: request % 4,
            customer: `c${pick(random, 60)}`,
            request: `${group}-${request}`,
            build: group,
          },
        })),
      ),
    truth: 0.28,
    reference: onValues("welch"),
  },
  tail("The median of 40 skewed latencies", 40, "median"),
  tail("p95 of 100 latencies", 100, "p95"),
  tail("p99 of 250 latencies", 250, "p99"),
  tail("p99 of 1,000 latencies", 1000, "p99"),
  {
    name: "p95 of 10 runs of 20 requests",
    options: { statistic: "p95" },
    draw: (random) => runsOfRequests(random, 0, 10, "run_id"),
  },
  {
    name: "The median, 200 each",
    options: { statistic: "median" },
    draw: (random, effect) =>
      arms((treated) => times(200, () => ({ value: 95 * effect * treated + logNormal(random, 800, 0.35) }))),
    truth: 95,
    reference: regression("median"),
  },
];
