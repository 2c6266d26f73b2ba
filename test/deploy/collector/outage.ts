// Builds the real Collector, and runs a configuration for it through an outage of Cupel and two crashes of its own.
// Usage: npm run test:collector [-- CONFIG]. It needs Go, and the first build takes minutes.
import assert from "node:assert/strict";
import { copyFileSync, mkdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { Api } from "../../support/api.js";
import { startCupel } from "../../support/cupel.js";
import { freePort } from "../../support/ports.js";
import { eventually, killLeftovers, Program, projectRoot, scratchFolder } from "../../support/processes.js";

/** More than the 1,000 requests that a Collector's queue holds by default. */
const ROUNDS = 1200;
const SMALL_QUEUE_BYTES = 2000;
const ADMIN_KEY = "k".repeat(32);

const config = resolve(process.argv[2] ?? join(projectRoot, "deploy/collector/config.yaml"));
const scratch = scratchFolder();
const [cupelPort, httpPort, grpcPort] = [await freePort(), await freePort(), await freePort()];
const cupel = new Api(`http://127.0.0.1:${cupelPort}`, { "x-api-key": ADMIN_KEY });
const collector = new Api(`http://127.0.0.1:${httpPort}`);
const began = Date.now();

async function buildCollector() {
  const folder = join(projectRoot, ".cache/collector");
  mkdirSync(folder, { recursive: true });
  for (const file of ["go.mod", "main.go"]) copyFileSync(join(import.meta.dirname, file), join(folder, file));
  const { code, stderr } = await new Program("go", ["build", "-mod=mod", "-o", "collector"], {
    cwd: folder,
  }).finished();
  assert.equal(code, 0, stderr);
  return join(folder, "collector");
}

async function startCollector(binary: string, ...changes: string[]) {
  const settings = [
    `receivers::otlp::protocols::http::endpoint=127.0.0.1:${httpPort}`,
    `receivers::otlp::protocols::grpc::endpoint=127.0.0.1:${grpcPort}`,
    "service::telemetry::metrics::level=none",
    ...changes,
  ];
  const program = new Program(
    binary,
    [`--config=${config}`, ...settings.map((setting) => `--set=${setting}`)],
    {
      cwd: scratch.path,
      env: { CUPEL_URL: cupel.url, CUPEL_API_KEY: ADMIN_KEY },
    },
  );
  await program.waitForOutput(/Everything is ready/);
  return program;
}

function startServer() {
  return startCupel({
    port: cupelPort,
    dataDir: join(scratch.path, "data"),
    env: { CUPEL_ADMIN_KEY: ADMIN_KEY },
  });
}

/** One point, one log record and one span, each in a request of its own. */
function requestsOf(round: number): [path: string, body: object][] {
  const timeUnixNano = `${began + round}000000`;
  const point = { timeUnixNano, asDouble: round };
  const record = { timeUnixNano, eventName: "relayed", body: { stringValue: `record ${round}` } };
  const ids = { traceId: "ab".repeat(16), spanId: (round + 1).toString(16).padStart(16, "0") };
  const span = { ...ids, name: "relayed", startTimeUnixNano: timeUnixNano, endTimeUnixNano: timeUnixNano };
  const metrics = [{ name: "relayed_gauge", gauge: { dataPoints: [point] } }];
  return [
    ["/v1/metrics", { resourceMetrics: [{ scopeMetrics: [{ metrics }] }] }],
    ["/v1/logs", { resourceLogs: [{ scopeLogs: [{ logRecords: [record] }] }] }],
    ["/v1/traces", { resourceSpans: [{ scopeSpans: [{ spans: [span] }] }] }],
  ];
}

async function storedCounts() {
  const { rows } = await cupel.query({ name: "relayed_gauge", aggregations: ["count", "sum"], cache: false });
  let records = 0;
  for (let cursor: string | null = ""; cursor !== null;) {
    const page = await cupel.get(`/api/v1/events?name=relayed&limit=1000${cursor && `&cursor=${cursor}`}`);
    records += page.events.length;
    cursor = page.next_cursor;
  }
  const trace = await cupel.request("GET", `/jaeger/api/traces/${"ab".repeat(16)}`);
  return {
    points: rows[0]?.count ?? 0,
    sum: rows[0]?.sum ?? 0,
    records,
    spans: trace.body.data?.[0].spans.length ?? 0,
  };
}

async function untilStored(rounds: number) {
  const expected = { points: rounds, sum: (rounds * (rounds - 1)) / 2, records: rounds, spans: rounds };
  await eventually(async () => assert.deepEqual(await storedCounts(), expected), 120_000);
}

async function check() {
  const binary = await buildCollector();
  const send = (round: number) =>
    Promise.all(requestsOf(round).map(([path, body]) => collector.call("POST", path, body)));
  const server = await startServer();
  let relay = await startCollector(binary);
  await send(0);
  await untilStored(1);
  console.log("The Collector forwards metrics, logs and traces.");
  const startupLog = relay.stderr;

  await server.stop("SIGKILL");
  for (let round = 1; round < ROUNDS; round++) await send(round);
  await relay.stop("SIGKILL");
  console.log(`With Cupel away, it acknowledged ${3 * (ROUNDS - 1)} requests, and was killed.`);

  await startServer();
  relay = await startCollector(binary);
  await eventually(async () =>
    assert.ok((await storedCounts()).points > 1, "Nothing arrives after the outage"),
  );
  await relay.stop("SIGKILL");
  console.log(`It was killed again when ${(await storedCounts()).points} of ${ROUNDS} points had arrived.`);
  relay = await startCollector(binary);
  await untilStored(ROUNDS);
  await relay.stop();
  await untilStored(ROUNDS);
  console.log(`Cupel has each of ${ROUNDS} points, log records and spans once.`);

  const exporter = "exporters::otlp_http/cupel";
  const nobody = `${exporter}::endpoint=http://127.0.0.1:${await freePort()}`;
  await startCollector(binary, nobody, `${exporter}::sending_queue::queue_size=${SMALL_QUEUE_BYTES}`);
  const statuses = new Set<number>();
  for (let round = 0; round < 100; round++)
    statuses.add((await collector.request("POST", ...requestsOf(round)[0])).status);
  assert.deepEqual([...statuses], [200, 503]);
  console.log("A full queue answers 503, so that senders keep their data.");
  assert.doesNotMatch(startupLog, /deprecated/i);
}

try {
  await check();
} finally {
  killLeftovers();
  scratch.remove();
}
