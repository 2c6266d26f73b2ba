import { readFileSync } from "node:fs";
import { request } from "node:http";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { RateLimits } from "../../../platform/access/rate-limits.js";
import type { CupelError } from "../../../schemas/common/errors.js";
import { Api } from "../../support/api.js";
import { startCupel, type Cupel } from "../../support/cupel.js";
import { isLinux } from "../../support/prerequisites.js";
import { eventually } from "../../support/processes.js";

const MiB = 1024 * 1024;
let server: Cupel;

beforeAll(async () => {
  const env = {
    CUPEL_RATE_LIMIT: "/api/v1/mappings=2/h,/v1/logs=1/h",
    CUPEL_MAX_CONCURRENT_QUERIES: "1",
    CUPEL_MAX_QUERY_BYTES: String(MiB),
    CUPEL_MAX_INFLIGHT_BYTES: String(32 * MiB),
  };
  server = await startCupel({ env });
});
afterAll(() => server.stop());

/** Sends the start of a body, and keeps the request open. */
function stall({ url, headers }: Api, path: string, bytes: number) {
  const pending = request(url + path, { method: "POST", headers }).on("error", () => undefined);
  pending.write(Buffer.alloc(bytes, " "));
  return pending;
}

const heldBytes = async () =>
  Number(/^cupel_inflight_body_bytes (\d+)/m.exec(await server.get("/metrics"))![1]);

describe("rate limits", () => {
  /** Gives the seconds to wait, or 0 if the request was let in. */
  function attempt(limits: RateLimits, path = "/a") {
    try {
      limits.take("tenant", path);
      return 0;
    } catch (error) {
      return (error as CupelError).retryAfterSeconds!;
    }
  }

  test("no window holds too many, none is refused with room to spare, and Retry-After is enough", () => {
    const property = fc.property(fc.array(fc.nat(4000), { minLength: 40, maxLength: 80 }), (gaps) => {
      let now = 0;
      let promisedAt = Infinity;
      const limits = new RateLimits([{ requests: 5, seconds: 10 }], () => now);
      const admitted: number[] = [];
      const within = (millis: number) => admitted.filter((time) => time > now - millis).length;
      for (const gap of gaps) {
        now += gap;
        const wait = attempt(limits);
        if (wait === 0) admitted.push(now);
        else expect([within(10_100) >= 5, now < promisedAt]).toEqual([true, true]);
        promisedAt = wait === 0 ? Infinity : now + wait * 1000;
        expect(within(10_000)).toBeLessThanOrEqual(5);
      }
    });
    fc.assert(property, { seed: 9 });
  });

  test("a request that its route's limit refuses does not use up the tenant's", () => {
    const limits = new RateLimits(
      [
        { requests: 2, seconds: 60 },
        { path: "/a", requests: 1, seconds: 5 },
      ],
      () => 0,
    );
    expect(["/a", "/a", "/b", "/b"].map((path) => attempt(limits, path))).toEqual([0, 5, 0, 60]);
  });

  test("they are per tenant and per route, and answer 429 with Retry-After", async () => {
    const cupel = server.newTenant();
    await cupel.get("/api/v1/mappings");
    await cupel.get("/api/v1/mappings");
    const { status, headers, body } = await cupel.request("GET", "/api/v1/mappings");
    expect([status, body.error.code]).toEqual([429, "rate_limited"]);
    expect(Number(headers.get("retry-after"))).toBeGreaterThan(3400);
    await cupel.get("/api/v1/whoami");
    await server.newTenant().get("/api/v1/mappings");
    expect(await server.get("/metrics")).toContain('cupel_access_decisions_total{outcome="rate_limited"} 1');
  });

  test("OTLP is refused in its own form, with a code that clients retry", async () => {
    const cupel = server.newTenant();
    await cupel.call("POST", "/v1/logs", {});
    expect(await cupel.request("POST", "/v1/logs", {})).toMatchObject({ status: 429, body: { code: 14 } });
  });
});

describe("queries", () => {
  test("a tenant's open query holds up its next one, and no other tenant's", async () => {
    const cupel = server.newTenant();
    const pending = stall(cupel, "/api/v1/query", 1);
    await eventually(async () => expect(await heldBytes()).toBe(1));
    expect((await cupel.request("GET", "/api/v1/mappings/x")).body.error.code).toBe("too_many_queries");
    expect((await server.newTenant().request("GET", "/api/v1/mappings/x")).status).toBe(404);
    pending.destroy();
    await eventually(async () => expect((await cupel.request("GET", "/api/v1/mappings/x")).status).toBe(404));
  });

  test("a live stream is not a query", async () => {
    const cupel = server.newTenant();
    const stream = await fetch(`${cupel.url}/api/v1/stream`, { headers: cupel.headers });
    expect([stream.status, (await cupel.request("GET", "/api/v1/mappings/x")).status]).toEqual([200, 404]);
    await stream.body!.cancel();
  });

  test("one past the limit on memory is too costly, while processing is not held to that limit", async () => {
    const cupel = server.newTenant();
    const events = Array.from(
      { length: 200_000 },
      (_, step) => `{"name":"big","value":${step},"step":${step}}`,
    );
    await cupel.send(events.join("\n"), { "idempotency-key": "once" });
    const query = { name: "big", aggregations: ["p95"], step_interval: 1, exact: true };
    const { status, body } = await cupel.request("POST", "/api/v1/query", query);
    expect([status, body.error]).toEqual([
      422,
      { code: "query_too_costly", message: expect.stringContaining("--max-query-bytes") },
    ]);
  });
});

describe("bodies", () => {
  test("while the budget is taken, large ones get 503 and small ones pass; it is freed when the sender leaves", async () => {
    const cupel = server.newTenant();
    const large = `{"name":"x","value":1}${" ".repeat(2 * MiB)}`;
    const pending = stall(cupel, "/api/v1/events", 32 * MiB);
    await eventually(async () => expect(await heldBytes()).toBe(32 * MiB));
    const { status, headers } = await cupel.request("POST", "/api/v1/events", large);
    expect([status, headers.get("retry-after")]).toEqual([503, "1"]);
    await cupel.send({ name: "x", value: 1 });
    pending.destroy();
    await eventually(async () => expect(await heldBytes()).toBe(0));
    await cupel.send(large);
  });

  test.each([
    ["/api/v1/events", 64 * MiB],
    ["/write", 64 * MiB],
    ["/v1/traces", 64 * MiB],
    ["/api/v1/query", 8 * MiB],
  ])("%s refuses a byte past its limit, compressed or only announced", async (path, limit) => {
    const cupel = server.newTenant();
    expect(
      (await cupel.request("POST", path, gzipSync(Buffer.alloc(limit + 1, " "), { level: 1 }))).status,
    ).toBe(413);
    const announced = stall(new Api(server.url, { "content-length": String(limit + 1) }), path, 1);
    expect(
      await new Promise((resolve) => announced.on("response", ({ statusCode }) => resolve(statusCode))),
    ).toBe(413);
    announced.destroy();
  });

  test.skipIf(!isLinux())(
    "a hundred gzip bombs at once leave memory bounded and /health answering",
    async () => {
      const residentBytes = (field: string) =>
        1024 *
        Number(
          new RegExp(`${field}:\\s+(\\d+)`).exec(
            readFileSync(`/proc/${server.program.child.pid}/status`, "utf8"),
          )![1],
        );
      // Gzip members follow one another, so each of these expands to 1 GiB.
      const bomb = Buffer.concat(new Array(128).fill(gzipSync(Buffer.alloc(8 * MiB))));
      const peakBefore = residentBytes("VmHWM");
      const flood = Array.from({ length: 100 }, () => server.request("POST", "/api/v1/events", bomb));
      expect((await server.get("/health")).status).toBe("ok");
      const statuses = new Set((await Promise.all(flood)).map(({ status }) => status));
      expect([...statuses].filter((status) => status !== 413)).toEqual([503]);
      // Without the budget, each could hold 64 MiB before it is refused.
      expect(residentBytes("VmHWM") - peakBefore).toBeLessThan(400 * MiB);
      expect(await heldBytes()).toBe(0);
    },
  );
});
