// Writes fixtures/format-N.tar.gz with the built server. Run it once for each new format, and never again for an old one:
// npx tsx test/server/make-format-fixture.ts
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { DATA_FOLDER_FORMAT } from "../../platform/process/data-folder.js";
import { startCupel } from "../support/cupel.js";
import { openBuiltLog } from "../support/embedded-log.js";
import { metricsRequest, tracesRequest } from "../support/otlp.js";
import { scratchFolder } from "../support/processes.js";

const timestamp = "2026-01-02T03:04:05.678901Z";
const [start, end] = ["1767323045000000000", "1767323046000000000"];
const folder = scratchFolder();
const cupel = await startCupel({ dataDir: folder.path });

await cupel.call("POST", "/api/v1/experiments", { id: "exp", name: "Kept", condition: "control" });
await cupel.call("PUT", "/api/v1/mappings/job.done", { kind: "gauge", measurement: "size" });
await cupel.call("PUT", "/api/v1/rules/high", {
  metric: "loss",
  condition: { type: "threshold", op: ">", value: 10 },
});
const curve = [0.5, 1 / 3, "NaN"].map((value, step) => ({
  name: "loss",
  value,
  step,
  timestamp,
  run_id: "run",
  trace_id: "t",
}));
await cupel.send(curve, { "idempotency-key": "curve" });
await cupel.send({
  type: "event",
  name: "job.done",
  id: "job",
  measurements: { size: 7 },
  experiment_id: "exp",
  work_id: "w",
  trace_id: "t",
  timestamp,
});
// Enough series for a frame to compress its keys.
await cupel
  .newTenant("acme")
  .send(Array.from({ length: 300 }, (_, host) => ({ name: "up", value: host, tags: { host }, timestamp })));
// Enough for keys in groups, and for a bulk write.
const lines = Array.from({ length: 400 }, (_, host) => `cpu,host=${host} a=${host},b=0.5,c=1 ${start}`);
await cupel.newTenant("acme").request("POST", "/write?wait=true", lines.join("\n"));
await cupel.request("POST", "/api/v1/events?wait=true", { name: "no value" });
const point = {
  startTimeUnixNano: start,
  timeUnixNano: end,
  count: 3,
  sum: 12,
  explicitBounds: [5],
  bucketCounts: [2, 1],
};
await cupel.call(
  "POST",
  "/v1/metrics?wait=true",
  metricsRequest([{ name: "latency", histogram: { aggregationTemporality: 2, dataPoints: [point] } }]),
);
const span = {
  traceId: "ab".repeat(16),
  spanId: "cd".repeat(8),
  name: "call",
  startTimeUnixNano: start,
  endTimeUnixNano: end,
};
await cupel.call("POST", "/v1/traces?wait=true", tracesRequest([span], { "service.name": "app" }));
await cupel.stop();

// The first records go into a packed segment, and a copy of the last, which is a span, into the tail.
const log = await openBuiltLog(join(folder.path, "log"));
const [bounds] = await log.bounds();
const [last] = await log.reader().read(bounds.end - 1, 1);
await log.rewrite(bounds, (frames) => frames);
await log.append([{ partition: 0, value: last.value }]);
await log.close();

const archive = join(import.meta.dirname, `fixtures/format-${DATA_FOLDER_FORMAT}.tar.gz`);
const leftOut = ["lock.mdb*", "preprocessed_configs", "config.xml"].map((name) => `--exclude=${name}`);
execFileSync("tar", ["-czf", archive, "--owner=0", "--group=0", ...leftOut, "-C", folder.path, "."]);
folder.remove();
