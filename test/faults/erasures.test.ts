import { afterAll, beforeAll, expect, test } from "vitest";
import { answersOf, expectSameAnswers, sendItems, survivorsOf, World } from "../processors/erasures/world.js";
import { newDatabase, startClickHouse, type ClickHouse } from "../support/clickhouse.js";
import { spawnCupel } from "../support/cupel.js";
import { textOfLogFiles } from "../support/embedded-log.js";
import { erase, untilErased } from "../support/erasures.js";
import { Deployment, proxyTo } from "./deployment.js";

let clickhouse: ClickHouse;
beforeAll(async () => void (clickhouse = await startClickHouse()));
afterAll(() => clickhouse.stop());

/** In the order that an erasure comes to them. The kill falls just after the statement has taken effect. */
const moments = [
  /^ALTER TABLE `rollups` DELETE/,
  /^ALTER TABLE `samples` DELETE/,
  /^ALTER TABLE `events` DELETE/,
  /^SELECT .*FROM documents WHERE \(collection = 'erasure_cuts'\)/s,
  /^ALTER TABLE `documents` DELETE/,
];

test(
  "an erasure that is killed at each of its steps ends as one that was not",
  { timeout: 300_000 },
  async () => {
    const { proxy, url } = await proxyTo(newDatabase(clickhouse));
    const deployment = new Deployment(["--clickhouse", url]);
    const flags = [
      ...deployment.args,
      "--data-dir",
      deployment.folder.path,
      "--port",
      "0",
      "--grpc-port",
      "0",
    ];
    const world = new World(7);
    const { tags } = world.items.find(({ kind }) => kind === "span")!;
    const selection = { tags: { user: tags.user } };
    let server = await deployment.start();
    await sendItems(server.newTenant("spared"), survivorsOf(world.items, selection));
    await sendItems(server, world.items);

    for (const moment of moments) {
      const struck = new Promise<void>((resolve) => {
        let isStruck = false;
        proxy.intercept = async ({ text, apply }) => {
          if (isStruck) return undefined;
          const reply = await apply();
          if (!moment.test(text.trim())) return reply;
          isStruck = true;
          resolve();
        };
      });
      if (moment === moments[0]) void erase(server, selection).catch(() => undefined);
      // The erasure may get there before the server listens.
      const program = moment === moments[0] ? server.program : spawnCupel(["serve", ...flags]);
      await struck;
      await program.stop("SIGKILL");
    }

    proxy.heal();
    server = await deployment.start();
    expect(await untilErased(server)).toHaveLength(1);
    expectSameAnswers(
      await answersOf(server, world),
      await answersOf(server.newTenant("spared"), world),
      world,
    );
    await server.stop();
    expect(textOfLogFiles(`${deployment.folder.path}/log`)).not.toContain(tags.user);
  },
);
