// Telemetry events and log lines. `CUPEL_BENCH_EARLIER` names the folder of a build of release 0.1.0 to set them against.
import assert from "node:assert/strict";
import { join } from "node:path";
import { seededRandom } from "../../../analysis/random.js";
import { startCupel } from "../../support/cupel.js";
import { llmRequest } from "../../support/experiments.js";
import { nanos } from "../../support/logs.js";
import { attributes, logsRequest } from "../../support/otlp.js";
import { millisOf, using, type Bench } from "../bench.js";
import { post, untilQueryable } from "../load.js";

const earlier = process.env.CUPEL_BENCH_EARLIER;
const START = Date.UTC(2026, 0, 1) / 1000;
const random = seededRandom(5);

function telemetry(_request: number, length: number) {
  return Array.from({ length }, (_, index) => {
    const tokens = { prompt: 100 + (index % 400), completion: 50 };
    const status = index % 100 === 0 ? "error" : "ok";
    return llmRequest("bench", 1000 * random(), { model: `model-${index % 5}`, tokens, status });
  });
}

function logLines(request: number, length: number) {
  const records = Array.from({ length }, (_, index) => ({
    timeUnixNano: nanos(START + request + index / 1000),
    severityNumber: 9,
    body: { stringValue: `GET /api/orders/${request * 7919 + index} answered in ${index} ms` },
    attributes: attributes({ "code.file.path": "/app/handlers.py", "user.id": `u-${request}-${index}` }),
  }));
  return logsRequest(records, { "service.name": `service-${request % 20}` });
}

const loads = [
  {
    title: "Telemetry events of LLM requests",
    path: "/api/v1/events",
    metric: "req_llm_request_stop",
    size: 2000,
    make: telemetry,
  },
  { title: "Log lines as OTLP in JSON", path: "/v1/logs", metric: "log", size: 512, make: logLines },
];

export async function run(bench: Bench) {
  for (const { title, path, metric, size, make } of loads) {
    const length = Math.ceil(bench.sized(600_000) / size);
    const bodies = Array.from({ length }, (_, request) => Buffer.from(JSON.stringify(make(request, size))));
    const format = { path, headers: { "content-type": "application/json" } };
    const rateOf = (bin?: string) =>
      using(startCupel({ bin }), async (cupel) => {
        const millis = await millisOf(() => post(cupel, format, bodies).then(() => untilQueryable(cupel)));
        assert.deepEqual(await cupel.figures(metric, ["sum"]), { sum: length * size });
        return (length * size) / (millis / 1000);
      });
    const { now, before } = await bench.medians(async () => ({
      now: await rateOf(),
      before: earlier === undefined ? NaN : await rateOf(join(earlier, "bin/cupel.cjs")),
    }));
    bench.report(title, now, "a second");
    if (earlier === undefined) continue;
    bench.report("  Release 0.1.0", before, "a second");
    bench.report("  over release 0.1.0", now / before, "×", { atLeast: 2.5 });
  }
}
