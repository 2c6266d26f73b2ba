import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { Schema } from "../../../platform/store/migrate.js";
import { migrations } from "../../../platform/store/migrations/index.js";
import type { Migration } from "../../../platform/store/migrations/migration.js";
import { startFront, type ClickHouse } from "../../support/clickhouse.js";
import { hasProgram } from "../../support/prerequisites.js";
import { startZooKeeper } from "../../support/zookeeper.js";
import { notes, searchableNotes } from "./notes.js";
import { CLUSTER, ReplicaSet, type Replica } from "./replica-set.js";

describe.skipIf(!hasProgram("mvn", "maven"))("tables that are replicated through ZooKeeper", () => {
  let zookeeper: Awaited<ReturnType<typeof startZooKeeper>>;
  let servers: ClickHouse[];
  beforeAll(async () => {
    zookeeper = await startZooKeeper();
    const configOf = (replica: string) => `<clickhouse>
      <zookeeper><node><host>127.0.0.1</host><port>${zookeeper.port}</port></node></zookeeper>
      <macros><replica>${replica}</replica></macros>
    </clickhouse>`;
    servers = await Promise.all(["first", "second"].map((name) => startFront(configOf(name))));
  });
  afterAll(async () => {
    await Promise.all(servers.map((server) => server.stop()));
    await zookeeper.stop();
  });

  async function newCluster() {
    const cluster = new ReplicaSet(`cupel_${randomUUID().slice(0, 8)}`);
    onTestFinished(() => cluster.close());
    const schemaAt = (replica: Replica, known: Migration[] = [notes, searchableNotes]) =>
      new Schema(cluster.through(replica), CLUSTER, known);
    return { cluster, schemaAt, first: await cluster.add(servers[0]) };
  }

  test("a start with nothing to do sends no statement, and so waits for no replica that is down", async () => {
    const { cluster, schemaAt, first } = await newCluster();
    const second = await cluster.add(servers[1]);
    await schemaAt(first).migrate();
    second.isUp = false;
    cluster.statements.length = 0;
    await schemaAt(first).migrate();
    expect(cluster.statements).toEqual([]);
  });

  test("an upgrade goes ahead while a replica is down, which gets the new table when it returns", async () => {
    const { cluster, schemaAt, first } = await newCluster();
    const second = await cluster.add(servers[1]);
    await schemaAt(first, [notes]).migrate();
    second.isUp = false;
    await schemaAt(first, [notes, { ...searchableNotes, changes: [] }]).migrate();
    expect(await second.definitions()).not.toHaveProperty("words");
    await second.catchUp();
    expect(await second.definitions()).toHaveProperty("words", (await first.definitions()).words);
  });

  test("a replica that is added later gets every table of Cupel's at the next start", async () => {
    const { cluster, schemaAt, first } = await newCluster();
    await schemaAt(first, migrations).migrate();
    const late = await cluster.add(servers[1]);
    await schemaAt(first, migrations).migrate();
    expect(await late.definitions()).toHaveProperty("samples");
    expect(await late.definitions()).toEqual(await first.definitions());
  });

  test("it gets them from a node that is running, which asks once while the replica is down", async () => {
    const { cluster, schemaAt, first } = await newCluster();
    const running = schemaAt(first);
    await running.migrate();
    const late = await cluster.add(servers[1]);
    late.isUp = false;
    expect(await running.completeReplicas()).toEqual(["migrations", "notes", "words"]);
    expect(await running.completeReplicas()).toEqual([]);
    await late.catchUp();
    expect((await late.definitions()).notes).toMatch(/`folded` String MATERIALIZED .* INDEX by_word/);
  });

  test("a node that starts on the new replica itself makes them there, as they are now", async () => {
    const { cluster, schemaAt, first } = await newCluster();
    await schemaAt(first).migrate();
    const late = await cluster.add(servers[1]);
    await schemaAt(late).migrate();
    expect(await late.definitions()).toEqual(await first.definitions());
  });

  test("if that node also brings an upgrade, it joins the older table and then changes it", async () => {
    const { cluster, schemaAt, first } = await newCluster();
    await schemaAt(first, [notes]).migrate();
    const late = await cluster.add(servers[1]);
    await schemaAt(late).migrate();
    expect(await late.definitions()).toHaveProperty("notes", (await first.definitions()).notes);
    expect(cluster.statements).toContainEqual(expect.stringContaining("ADD COLUMN IF NOT EXISTS `stars`"));
  });

  test("it catches up with the others before it fills a new table from stored rows", async () => {
    const { cluster, schemaAt, first } = await newCluster();
    await schemaAt(first, [notes]).migrate();
    const fills = [{ table: "words", columns: ["word"], select: "SELECT text AS word FROM notes" }];
    await schemaAt(await cluster.add(servers[1]), [notes, { ...searchableNotes, fills }]).migrate();
    const steps = cluster.statements.flatMap(
      (text) => /^(SYSTEM SYNC REPLICA `notes`|INSERT INTO `words`)/.exec(text)?.[1] ?? [],
    );
    expect(steps).toEqual(["SYSTEM SYNC REPLICA `notes`", "INSERT INTO `words`"]);
  });

  test("a replay is refused, with nothing changed, while a replica is down", async () => {
    const { cluster, schemaAt, first } = await newCluster();
    const second = await cluster.add(servers[1]);
    await schemaAt(first).migrate();
    const before = await first.definitions();
    second.isUp = false;
    await expect(schemaAt(first).empty()).rejects.toThrow(/1 of the 2 replicas.*SYSTEM DROP REPLICA/);
    expect(await first.definitions()).toEqual(before);

    await second.catchUp();
    await schemaAt(first).empty();
    expect(await second.definitions()).toEqual(before);
  });

  test("a cluster that the server does not know is refused by name", async () => {
    const { cluster, first } = await newCluster();
    await expect(new Schema(cluster.through(first), "mian").migrate()).rejects.toThrow(/no cluster "mian"/);
    expect(await first.definitions()).toEqual({});
  });
});
