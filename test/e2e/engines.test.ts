// The main job on each pairing of log and store.
import { readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect } from "vitest";
import type { Api } from "../support/api.js";
import { newDatabase, startClickHouse, type ClickHouse } from "../support/clickhouse.js";
import { expectClose } from "../support/close-to.js";
import { corpusPath, hasCorpus } from "../support/corpus.js";
import { runCupel, startCupel } from "../support/cupel.js";
import { test } from "../support/fixtures.js";
import { hasKafka, kafkaArgs, startKafka, type Broker } from "../support/kafka.js";
import { eventually } from "../support/processes.js";
import { modelRows, type ModelQuery } from "../support/query-model.js";
import pandasFigures from "./fixtures/nab-expected.json" with { type: "json" };

const withKafka = hasKafka();
let broker: Broker | undefined;
let clickhouse: ClickHouse;
beforeAll(async () => {
  [broker, clickhouse] = await Promise.all([withKafka ? startKafka() : undefined, startClickHouse()]);
});
afterAll(() => Promise.all([broker?.stop(), clickhouse.stop()]));

function nabEvents(name: string) {
  const lines = readFileSync(corpusPath("nab", `${name}.csv`), "utf8")
    .trim()
    .split(/\r?\n/)
    .slice(1);
  return lines
    .map((line) => line.split(","))
    .map(([timestamp, value]) => ({ name, timestamp, value: Number(value) }));
}

async function expectNabAnswers(cupel: Api) {
  for (const [name, figures] of Object.entries(pandasFigures)) {
    expectClose(await cupel.figures(name, Object.keys(figures)), figures);
    const samples = nabEvents(name).map((event) => ({
      ...event,
      time: Date.parse(`${event.timestamp}Z`) * 1000,
      tags: new Map(),
    }));
    const queries: ModelQuery[] = [
      { name, interval: "hour", aggregations: ["count", "mean", "std_dev", "first", "last"] },
      { name, interval: "day", aggregations: ["count", "mean", "p95"] },
    ];
    for (const query of queries) expectClose((await cupel.query(query)).rows, modelRows(samples, query));
  }
}

const REQUEST_SIZE = 200;

/** Sends numbered requests from several connections until the server dies. */
async function loadUntilKilled(cupel: Api, requests: { next: number; acknowledged: Set<number> }) {
  const sender = async () => {
    for (;;) {
      const request = requests.next++;
      const events = Array.from({ length: REQUEST_SIZE }, (_, step) => ({
        name: "load",
        value: 1,
        step,
        tags: { request },
      }));
      const answer = await cupel.request("POST", "/api/v1/events", events).catch(() => undefined);
      if (answer?.status !== 200) return;
      requests.acknowledged.add(request);
    }
  };
  await Promise.all([sender(), sender(), sender()]);
}

for (const log of ["embedded", "kafka"]) {
  for (const store of ["embedded", "server"]) {
    describe.skipIf(log === "kafka" && !withKafka)(`${log} log, ${store} store`, () => {
      const engineArgs = () => [
        ...(log === "kafka" ? kafkaArgs(broker!) : []),
        ...(store === "server" ? ["--clickhouse", newDatabase(clickhouse)] : []),
      ];

      test.skipIf(!hasCorpus())(
        "real server metrics give the answers of pandas, also after a replay",
        async ({ folder }) => {
          const options = { dataDir: folder, args: engineArgs() };
          const first = await startCupel(options);
          for (const name of Object.keys(pandasFigures)) {
            const events = nabEvents(name).map((event, row) => ({ ...event, id: `${name}-${row}` }));
            await first.send(events.slice(0, 3000));
            await first.send(events.slice(2000));
          }
          await expectNabAnswers(first);
          expect(await first.stop()).toBe(0);

          const replay = await runCupel(["replay", "--data-dir", folder, ...options.args]);
          expect(replay).toMatchObject({ code: 0, stdout: expect.stringContaining("Rebuilt the store") });
          const second = await startCupel(options);
          await expectNabAnswers(second);
          await second.stop();
        },
      );

      test("after SIGKILL in the middle of a load, every acknowledged event is there once", async ({
        folder,
      }) => {
        const options = { dataDir: folder, args: engineArgs() };
        const requests = { next: 0, acknowledged: new Set<number>() };
        for (const goal of [150, 300]) {
          const victim = await startCupel(options);
          const load = loadUntilKilled(victim, requests);
          await eventually(() => expect(requests.acknowledged.size).toBeGreaterThan(goal));
          await victim.stop("SIGKILL");
          await load;
        }

        const cupel = await startCupel(options);
        await eventually(async () => expect((await cupel.get("/api/v1/stats")).log.backlog).toBe(0));
        // A percentile makes the query read raw rows. Without one, it reads rollups.
        for (const aggregations of [["count"], ["count", "p50"]]) {
          const { rows } = await cupel.query({ name: "load", aggregations, group_by: ["request"] });
          const stored = new Set(rows.map(({ group }) => Number(group.request)));
          expect(rows.filter(({ count }) => count !== REQUEST_SIZE)).toEqual([]);
          expect([...requests.acknowledged].filter((request) => !stored.has(request))).toEqual([]);
        }
        await cupel.stop();
      });
    });
  }
}
