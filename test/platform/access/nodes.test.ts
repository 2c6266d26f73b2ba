import { afterAll, beforeAll, expect, test } from "vitest";
import { ADMIN_KEY, bearer, issueKey } from "../../support/access.js";
import { newDatabase, startClickHouse, type ClickHouse } from "../../support/clickhouse.js";
import { startCupel } from "../../support/cupel.js";
import { eventually } from "../../support/processes.js";

let clickhouse: ClickHouse;
beforeAll(async () => void (clickhouse = await startClickHouse()));
afterAll(() => clickhouse.stop());

test("a key issued and revoked on one node comes and goes on another that shares its store", async () => {
  const args = ["--admin-key", ADMIN_KEY, "--clickhouse", newDatabase(clickhouse)];
  const first = await startCupel({ args });
  const second = await startCupel({ args });
  try {
    const { id, key } = await issueKey(first.url, "shared");
    const statusOnSecond = async () =>
      (await bearer(second.url, key).request("GET", "/api/v1/whoami")).status;
    await eventually(async () => expect(await statusOnSecond()).toBe(200));
    await bearer(first.url, ADMIN_KEY).call("DELETE", `/api/v1/keys/${id}`);
    await eventually(async () => expect(await statusOnSecond()).toBe(401));
  } finally {
    await Promise.all([first.stop(), second.stop()]);
  }
});
