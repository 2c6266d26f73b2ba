import { MessageChannel, type Worker } from "node:worker_threads";
import { afterAll, beforeAll, expect, test } from "vitest";
import { openEmbeddedStore } from "../../../platform/store/embedded.js";
import { sql } from "../../../platform/store/sql.js";
import { selectRows, streamRows, type Store } from "../../../platform/store/store.js";
import { lendStore, StoreLink } from "../../../platform/threads/remote-store.js";
import { eventually, scratchFolder } from "../../support/processes.js";

const folder = scratchFolder();
const { port1, port2 } = new MessageChannel();
let store: Store;
let link: StoreLink;
beforeAll(async () => {
  store = await openEmbeddedStore(folder.path);
  lendStore(port1 as unknown as Worker, store);
  link = new StoreLink(port2, { kind: store.kind, database: store.database });
});
afterAll(async () => {
  port1.close();
  await store.close();
  folder.remove();
});

test("a stream crosses whole", async () => {
  let total = 0;
  for await (const rows of streamRows<{ number: number }>(
    link.store(),
    sql`SELECT number FROM numbers(200000)`,
  ))
    for (const { number } of rows) total += number;
  expect(total).toBe((200_000 * 199_999) / 2);
});

test("a read whose signal fires is stopped in ClickHouse, and no further one begins", async () => {
  const client = new AbortController();
  const remote = link.store(() => client.signal);
  const running = () => selectRows(store, sql`SELECT 1 FROM system.processes WHERE startsWith(query, '/*')`);
  // It would sleep for ten minutes.
  const reading = selectRows(
    remote,
    sql`SELECT sum(sleep(0.05)) FROM numbers(12000) SETTINGS max_block_size = 1`,
  );
  await eventually(async () => expect(await running()).toHaveLength(1));
  client.abort(new Error("gone"));
  await expect(reading).rejects.toThrow("gone");
  expect(await running()).toEqual([]);
  await expect(selectRows(remote, sql`SELECT 1`)).rejects.toThrow("gone");
});
