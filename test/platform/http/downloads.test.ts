import { existsSync } from "node:fs";
import { get, type IncomingMessage } from "node:http";
import { join } from "node:path";
import { afterAll, beforeAll, expect } from "vitest";
import { StoreProxy } from "../../faults/store-proxy.js";
import { newDatabase, startClickHouse, type ClickHouse } from "../../support/clickhouse.js";
import { runCupel, startCupel, type Cupel } from "../../support/cupel.js";
import { test } from "../../support/fixtures.js";

const OUT_OF_MEMORY =
  "Code: 241. DB::Exception: Memory limit exceeded. (MEMORY_LIMIT_EXCEEDED) (version 24.8.4)\n";

let clickhouse: ClickHouse;
let proxy: StoreProxy;
let node: Cupel;
beforeAll(async () => {
  clickhouse = await startClickHouse();
  proxy = new StoreProxy(newDatabase(clickhouse));
  node = await startCupel({ args: ["--clickhouse", await proxy.listen()] });
  const tags = { padding: "x".repeat(200) };
  const samples = (name: string, length: number) =>
    Array.from({ length }, (_, value) => ({ name, value, tags }));
  await node.send([...samples("small", 3), ...samples("large", 20_000)]);
  // Every read of samples fails once it has sent its rows.
  proxy.intercept = async ({ text, apply }) => {
    const reply = await apply();
    return /FROM\s+`?samples/.test(text) ? new Response((await reply.text()) + OUT_OF_MEMORY) : reply;
  };
});
afterAll(async () => {
  await node.stop("SIGKILL");
  proxy.close();
  await clickhouse.stop();
});

test.for(["csv", "jsonl", "parquet"])(
  "a %s download that fails early is an ordinary error",
  async (format) => {
    const { status, headers, body } = await node.request("GET", `/api/v1/export?name=small&format=${format}`);
    expect([status, body.error.code, headers.get("content-disposition")]).toEqual([
      422,
      "query_too_costly",
      null,
    ]);
  },
);

test("one that fails late ends with the error, breaks off, and is in the server's log and figures", async () => {
  const url = `${node.url}/api/v1/export?name=large&format=csv`;
  const response = await new Promise<IncomingMessage>((resolve) => get(url, resolve));
  let body = "";
  response.setEncoding("utf8").on("data", (text) => (body += text));
  await new Promise((resolve) => response.on("error", resolve).on("end", resolve));

  expect([response.statusCode, response.complete]).toEqual([200, false]);
  expect(JSON.parse(body.trimEnd().split("\n").at(-1)!).error.code).toBe("query_too_costly");
  await node.program.waitForOutput(/GET \/api\/v1\/export broke off: .*Memory limit exceeded/, 10_000);
  expect(await node.get("/metrics")).toMatch(/cupel_http_errors_total\{code="query_too_costly"\}/);
});

test("cupel export names that error, and leaves no file", async ({ folder }) => {
  const file = join(folder, "large.csv");
  const { code, stderr } = await runCupel(["export", "--name", "large", "--output", file, "--url", node.url]);
  expect([code, stderr, existsSync(file)]).toEqual([
    1,
    expect.stringContaining("Memory limit exceeded"),
    false,
  ]);
});
