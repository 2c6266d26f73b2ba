import { afterAll, beforeAll, expect, test } from "vitest";
import { startCupel, type Cupel } from "../support/cupel.js";
import { sendSpans, traceId } from "../support/spans.js";

let threaded: Cupel;
let plain: Cupel;
beforeAll(async () => {
  [threaded, plain] = await Promise.all(
    ["0", "1000000000"].map((rows) => startCupel({ args: ["--query-thread-rows", rows] })),
  );
  const samples = Array.from({ length: 30 }, (_, value) => ({
    name: "load",
    value,
    timestamp: 1_700_000_000 + value,
    tags: { host: `hôte-${value % 3}` },
  }));
  for (const cupel of [threaded, plain]) {
    await cupel.send(samples);
    await sendSpans(cupel, "shop", [{ trace: 1, id: 1 }]);
  }
});
afterAll(() => Promise.all([threaded.stop(), plain.stop()]));

test.for([
  [200, "/api/v1/query?name=load&group_by=host&aggregations=mean,p95"],
  [200, `/api/v1/traces/${traceId(1)}`],
  [200, "/api/v1/export?name=load&format=csv"],
  [200, "/prometheus/api/v1/label/host/values"],
  [404, `/api/v1/traces/${traceId(2)}`],
  [400, "/prometheus/api/v1/query?query=sum("],
  [422, "/prometheus/api/v1/query?query=topk(NaN,load)&time=1700000030"],
  [400, "/loki/api/v1/query_range?query={"],
] as const)("the query thread gives the main thread's %i for %s", async ([expected, path]) => {
  const [found, wanted] = await Promise.all(
    [threaded, plain].map(async (cupel) => {
      const { status, headers, body } = await cupel.request("GET", path);
      return { status, body, type: headers.get("content-type"), file: headers.get("content-disposition") };
    }),
  );
  expect(found).toEqual(wanted);
  expect(found.status).toBe(expected);
});

test("an answer with too many rows is refused", async () => {
  const lines = Array.from({ length: 500_001 }, (_, second) => `tick value=1 ${second}`);
  await threaded.call("POST", "/write?precision=s&wait=true", lines.join("\n"));
  const { body } = await threaded.request("GET", "/api/v1/query?name=tick&interval=1s&aggregations=count");
  expect(body.error.code).toBe("result_too_large");
});
