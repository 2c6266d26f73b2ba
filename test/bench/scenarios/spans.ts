import assert from "node:assert/strict";
import { join } from "node:path";
import { openEmbeddedStore } from "../../../platform/store/embedded.js";
import { sql } from "../../../platform/store/sql.js";
import { startCupel } from "../../support/cupel.js";
import { scratchFolder } from "../../support/processes.js";
import { medianMillis, millisOf, using, type Bench } from "../bench.js";
import { post, untilQueryable } from "../load.js";
import { llmRequests, REQUEST_SPANS, requestOf, spanFormats, spanOf } from "../spans.js";
import { START_MILLIS, TRACE_SPANS } from "../spans.js";

async function ingestRate(format: (typeof spanFormats)["JSON"], bodies: Buffer[], dataDir?: string) {
  const spans = bodies.length * REQUEST_SPANS;
  return using(startCupel({ dataDir }), async (cupel) => {
    const millis = await millisOf(() => post(cupel, format, bodies).then(() => untilQueryable(cupel)));
    assert.deepEqual(await cupel.figures("gen_ai_requests", ["sum"]), { sum: (2 * spans) / TRACE_SPANS });
    return spans / (millis / 1000);
  });
}

/** ClickHouse's own rate for the rows that Cupel made, from a file in its native format into the same table. */
async function bareRate(dataDir: string, spans: number) {
  const store = await openEmbeddedStore(join(dataDir, "store"));
  try {
    const file = join(dataDir, "spans.native");
    await store.execute(sql`INSERT INTO FUNCTION file(${file}, 'Native') SELECT * FROM spans`);
    await store.execute(sql`CREATE TABLE copied_spans AS spans`);
    const insert = sql`INSERT INTO copied_spans SELECT * FROM file(${file}, 'Native')`;
    return spans / ((await millisOf(() => store.execute(insert))) / 1000);
  } finally {
    await store.close();
  }
}

async function measureIngest(bench: Bench) {
  const requests = llmRequests(bench.sized(400));
  const folder = scratchFolder();
  try {
    await ingestRate(spanFormats.JSON, requests.map(spanFormats.JSON.encode), folder.path);
    const bare = await bareRate(folder.path, requests.length * REQUEST_SPANS);
    bench.report("ClickHouse alone inserts their rows", bare, "spans/s");
    for (const [name, format] of Object.entries(spanFormats)) {
      const bodies = requests.map(format.encode);
      const { rate } = await bench.medians(async () => ({ rate: await ingestRate(format, bodies) }));
      bench.report(`LLM spans as ${name}`, rate, "spans/s");
      bench.report("  over ClickHouse alone", rate / bare, "×", { atLeast: 0.3 });
    }
  } finally {
    folder.remove();
  }
}

/** Each span of a trace is of another service and comes in another request, so every one needs its parent found. */
function* callsBetweenServices(traces: number) {
  for (let first = 0; first < traces; first += REQUEST_SPANS) {
    const length = Math.min(REQUEST_SPANS, traces - first);
    for (let step = 0; step < TRACE_SPANS; step++) {
      const spans = Array.from({ length }, (_, index) => spanOf(first + index, step, {}));
      yield spanFormats.JSON.encode(requestOf(`service-${step}`, spans));
    }
  }
}

async function measureDependencies(bench: Bench) {
  const traces = bench.sized(200_000, 100);
  await using(startCupel(), async (cupel) => {
    await post(cupel, spanFormats.JSON, callsBetweenServices(traces));
    await untilQueryable(cupel);
    const expected = [1, 2, 3, 4].map((step) => ({
      parent: "service-0",
      child: `service-${step}`,
      callCount: traces,
    }));
    const path = `/jaeger/api/dependencies?endTs=${START_MILLIS + 86_400_000}&lookback=86400000`;
    const millis = await medianMillis(3 * bench.rounds, async () =>
      assert.deepEqual((await cupel.get(path)).data, expected),
    );
    const size = (traces * TRACE_SPANS).toLocaleString("en");
    bench.report(`Jaeger's dependencies of ${size} spans`, millis, "ms", { atMost: 200 });
  });
}

export async function run(bench: Bench) {
  await measureIngest(bench);
  await measureDependencies(bench);
}
