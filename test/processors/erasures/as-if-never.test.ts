// A tenant that got data and erased a part of it must answer as one that never got that part.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { Deployment } from "../../faults/deployment.js";
import type { Api } from "../../support/api.js";
import { newDatabase, startClickHouse, type ClickHouse } from "../../support/clickhouse.js";
import { runCupel } from "../../support/cupel.js";
import { filesHolding } from "../../support/data-folder.js";
import { erase, untilErased } from "../../support/erasures.js";
import { hasKafka, kafkaArgs, startKafka, type Broker } from "../../support/kafka.js";
import { chat, sumOf } from "../../support/model-calls.js";
import { eventually } from "../../support/processes.js";
import { sendSpans } from "../../support/spans.js";
import { answersOf, expectSameAnswers, sendItems, survivorsOf, World, type Item } from "./world.js";

/** Set CUPEL_TEST_SEEDS to try more. */
const seeds = Array.from({ length: Number(process.env.CUPEL_TEST_SEEDS ?? 3) }, (_, seed) => seed);
const ERASURES_A_SEED = 3;

interface Trial {
  world: World;
  tenant: string;
  left: Item[];
  expected: object;
}

async function settle(api: Api) {
  await eventually(async () => expect((await api.get("/api/v1/stats")).log.backlog).toBe(0));
}

/** The answers are compared as soon as the last erasure has replied. */
async function runTrial(writer: Api, reader: Api, seed: number): Promise<Trial> {
  const world = new World(seed);
  const [tenant, twin] = [`erased-${seed}`, `spared-${seed}`];
  const importId = await sendItems(writer.newTenant(tenant), world.items);
  let left = world.items;
  for (let round = 0; round < ERASURES_A_SEED; round++) {
    const selection = world.selection(seed * ERASURES_A_SEED + round, importId);
    const before = left;
    left = survivorsOf(before, selection);
    const { matched } = await erase(writer.newTenant(tenant), selection);
    const lostSpans = before.filter((item) => item.kind === "span" && !left.includes(item));
    expect(matched.spans, JSON.stringify(selection)).toBe(lostSpans.length);
    // Fills the caches.
    if (round === ERASURES_A_SEED - 2) await answersOf(reader.newTenant(tenant), world);
  }
  const answers = await answersOf(reader.newTenant(tenant), world);
  await sendItems(writer.newTenant(twin), left);
  await settle(reader);
  const expected = await answersOf(reader.newTenant(twin), world);
  expectSameAnswers(answers, expected, world);
  return { world, tenant, left, expected };
}

/** No sender could have left out a metric that an event or a call gives, so this has no twin. */
async function eraseDerivedMetrics(api: Api) {
  await api.send({ type: "event", name: "chat", measurements: { cost: 1, words: 2 } });
  await sendSpans(api, "app", [{ trace: 1, id: 1, tags: chat("m", 5, 7) }]);
  for (const name of ["chat_cost", "gen_ai_input_tokens"]) await erase(api, { name });
  await expectOnlyOtherMetrics(api);
}

async function expectOnlyOtherMetrics(api: Api) {
  const names = ["chat_cost", "chat_words", "gen_ai_input_tokens", "gen_ai_output_tokens"];
  expect(await Promise.all(names.map((name) => sumOf(api, name)))).toEqual([0, 2, 0, 7]);
  expect((await api.get("/api/v1/events")).events).toMatchObject([{ measurements: { cost: 1 } }]);
}

async function expectAsBefore(server: Api, trials: Trial[]) {
  for (const { world, tenant, expected } of trials)
    expectSameAnswers(await answersOf(server.newTenant(tenant), world), expected, world);
}

test(
  "on the embedded log, also after a replay, and the bytes are in no file",
  { timeout: 300_000 },
  async () => {
    const deployment = new Deployment();
    const server = await deployment.start();
    await eraseDerivedMetrics(server);
    const trials: Trial[] = [];
    for (const seed of seeds) trials.push(await runTrial(server, server, seed));
    for (const { tenant } of trials) await untilErased(server.newTenant(tenant));
    await server.stop();

    const folder = deployment.folder.path;
    const users = trials.flatMap(({ world, left }) =>
      world.users.map((user) => ({ user, isLeft: left.some(({ tags }) => tags.user === user) })),
    );
    const named = (isWanted: boolean) =>
      new RegExp(
        users
          .filter(({ isLeft }) => isLeft === isWanted)
          .map(({ user }) => user)
          .join("|"),
      );
    expect(filesHolding(folder, named(true))).toEqual(
      expect.arrayContaining(["log", expect.stringMatching(/\.bin$/)]),
    );
    expect(filesHolding(folder, named(false))).toEqual([]);

    expect(await runCupel(["replay", "--data-dir", folder])).toMatchObject({ code: 0 });
    const replayed = await deployment.start();
    await expectAsBefore(replayed, trials);
    await expectOnlyOtherMetrics(replayed);
  },
);

describe.skipIf(!hasKafka())("on Kafka", { timeout: 300_000 }, () => {
  let broker: Broker;
  let clickhouse: ClickHouse;
  beforeAll(async () => void ([broker, clickhouse] = await Promise.all([startKafka(), startClickHouse()])));
  afterAll(() => Promise.all([broker.stop(), clickhouse.stop()]));

  test("at another node of a cluster, and in a new store that reads the topic", async () => {
    const deployment = new Deployment([...kafkaArgs(broker), "--log-retention", "30d"]);
    const shared = ["--clickhouse", newDatabase(clickhouse)];
    const nodes = await Promise.all(
      ["ingest,process", "query"].map((roles) => deployment.start(...shared, "--roles", roles)),
    );
    const trials: Trial[] = [];
    for (const seed of seeds.slice(0, Math.ceil(seeds.length / 3)))
      trials.push(await runTrial(nodes[0], nodes[1], seed));
    const [erasures] = await Promise.all(trials.map(({ tenant }) => untilErased(nodes[1].newTenant(tenant))));
    await Promise.all(nodes.map((node) => node.stop()));

    // Thirty days of retention, and a week for which Kafka keeps a segment open.
    const [{ requested_at, remains }] = erasures;
    const days =
      (Date.parse(remains.find(({ place }) => place === "kafka").until) - Date.parse(requested_at)) /
      86_400_000;
    expect(Math.floor(days)).toBe(37);

    const moved = await deployment.start();
    await settle(moved);
    await expectAsBefore(moved, trials);
  });
});
