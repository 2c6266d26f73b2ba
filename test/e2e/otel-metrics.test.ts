import { beforeAll, expect, test } from "vitest";
import { expectClose } from "../support/close-to.js";
import { startCupel, type Cupel } from "../support/cupel.js";
import { requireFreePort } from "../support/ports.js";
import { eventually, Program } from "../support/processes.js";

// On Cupel's own default port, since the point is that the SDK needs no endpoint setting.
const DEFAULT_PORT = 4318;

let server: Cupel;
beforeAll(async () => {
  await requireFreePort(DEFAULT_PORT, "the OpenTelemetry SDK sends there by default");
  server = await startCupel({ port: DEFAULT_PORT });
  return () => server.stop();
});

const cases = ["http/protobuf", "http/json"].flatMap((protocol) =>
  ["cumulative", "delta"].map((temporality) => ({ protocol, temporality })),
);

test.for(cases)(
  "the SDK's $temporality metrics over $protocol read back as recorded",
  async ({ protocol, temporality }) => {
    const cupel = server.newTenant();
    const env = {
      OTEL_METRICS_EXPORTER: "otlp",
      OTEL_TRACES_EXPORTER: "none",
      OTEL_LOGS_EXPORTER: "none",
      OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
      OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: temporality,
      OTEL_EXPORTER_OTLP_HEADERS: `x-scope-orgid=${cupel.headers["x-scope-orgid"]}`,
    };
    // Twice, so that the running totals start again.
    for (let run = 0; run < 2; run++) {
      const app = await new Program(process.execPath, ["test/e2e/otel-metrics-app.mjs"], { env }).finished();
      expect(app).toMatchObject({ code: 0 });
    }

    await eventually(async () => {
      expect(
        (await cupel.query({ name: "app.requests", aggregations: ["sum"], group_by: ["route"] })).rows,
      ).toEqual([
        { group: { route: "/a" }, sum: 2 * (1 + 2 + 3) },
        { group: { route: "/b" }, sum: 2 * 30 },
      ]);
      expect(await cupel.figures("app.temperature", ["last", "min"])).toEqual({ last: 22.5, min: 20.5 });
      expect(await cupel.figures("app.queue", ["last"], { tags: { "service.name": "app" } })).toEqual({
        last: 6,
      });
      const latency = await cupel.figures("app.latency", ["count", "sum", "mean", "min", "max"]);
      expectClose(latency, { count: 600, sum: 2 * 45_150, mean: 150.5, min: 1, max: 300 });
    });

    const { rows, exact } = await cupel.query({ name: "app.latency", aggregations: ["p50"] });
    expectClose([rows[0].p50, exact], [150, false]);
    expect((await cupel.get("/api/v1/metrics?search=latency")).metrics).toMatchObject([
      { unit: "ms", description: "Time taken" },
    ]);
  },
);
