import assert from "node:assert/strict";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { openEmbeddedStore } from "../../../platform/store/embedded.js";
import { sql, type Sql } from "../../../platform/store/sql.js";
import { selectRows, type Store } from "../../../platform/store/store.js";
import { startCupel, type Cupel } from "../../support/cupel.js";
import { lokiData, lokiLines } from "../../support/loki.js";
import { scratchFolder } from "../../support/processes.js";
import { median, medianMillis, millisOf, using, type Bench } from "../bench.js";

const START = Date.UTC(2026, 0, 1) / 1000;
const DAY_SECONDS = 86_400;
const day = { start: START, end: START + DAY_SECONDS };
const SERVICES = 20;
const LINES_PER_INSERT = 1_000_000;
/** It wrote only at the start of the day, so every later line lies between a reader and its newest one. */
const RETIRED_SERVICE = "retired";
/** Each is in one line. A search takes a new one each time, since ClickHouse remembers where a condition failed. */
const rareWords = ["marmalade", "xylophone", "porcupine", "avalanche", "labyrinth", "saxophone", "dandelion"];

/** The document of line `number`, as the Python SDK's logging handler would cause it. */
function documentSql(count: number): Sql {
  const rareEvery = Math.floor(count / rareWords.length);
  const rareWord = sql`if(number % ${rareEvery} = 500, concat(' ', ${rareWords}[intDiv(number, ${rareEvery}) + 1]), '')`;
  return sql`concat(
    '{"name":"log","measurements":{},"metadata":{"code.file.path":"/app/handlers.py",',
    '"code.function.name":"handle","code.line.number":', number % 300,
    ',"user.id":"u-', cityHash64(number) % 100000,
    '"},"fields":{"body":"GET /api/orders/', cityHash64(number, 1) % 1000000, ' answered in ', number % 977,
    ' ms for request ', lower(hex(cityHash64(number, 2))), ${rareWord},
    '","severity_text":"', upper(level), '"},"resource":{"service.name":"', owner,
    '","k8s.pod.name":"', owner, '-', number % 3,
    '","telemetry.sdk.language":"python","telemetry.sdk.name":"opentelemetry"},"scope":{"name":"app"}}')`;
}

/** ClickHouse makes the rows itself, which is several times as fast as sending them. */
async function fill(store: Store, count: number) {
  for (let first = 0; first < count; first += LINES_PER_INSERT) {
    await store.execute(sql`
      INSERT INTO events (tenant, time, arrival, name, severity, success, document)
      WITH
        if(number < 100, ${RETIRED_SERVICE}, concat('service-', cityHash64(number, 3) % ${SERVICES})) AS owner,
        if(number % 50 = 0, 'error', 'info') AS level
      SELECT 'default', ${START * 1e6} + number * ${Math.floor((DAY_SECONDS * 1e6) / count)} AS at, at,
        'log', level, -1, ${documentSql(count)}
      FROM numbers(${first}, ${Math.min(LINES_PER_INSERT, count - first)})`);
  }
  while ((await selectRows(store, sql`SELECT 1 FROM system.merges`)).length > 0) await sleep(500);
}

/** The median time to find each rare word, after the first has warmed up. */
async function searchMillis(find: (word: string) => Promise<unknown[]>) {
  const times = [];
  for (const word of rareWords)
    times.push(await millisOf(async () => assert.equal((await find(word)).length, 1)));
  return median(times.slice(1));
}

async function fillAndScan(dataDir: string, count: number) {
  await (await startCupel({ dataDir })).stop();
  const store = await openEmbeddedStore(join(dataDir, "store"));
  try {
    await fill(store, count);
    return await searchMillis((word) =>
      selectRows(store, sql`SELECT time FROM events WHERE position(line, ${word}) > 0`),
    );
  } finally {
    await store.close();
  }
}

async function measureReads(bench: Bench, cupel: Cupel, count: number, scanMillis: number) {
  const events = async (filter: string) => (await cupel.get(`/api/v1/events?limit=100&${filter}`)).events;
  const lines = (query: string) => lokiLines(cupel, query, { ...day, limit: 100 });
  const services = { "a busy": "service-7", "a retired": RETIRED_SERVICE };
  for (const [kind, service] of Object.entries(services)) {
    const readers = {
      "events API": () => events(`tag.service.name=${service}`),
      LogQL: () => lines(`{service_name="${service}"}`),
    };
    for (const [api, read] of Object.entries(readers)) {
      const millis = await medianMillis(5 * bench.rounds, async () =>
        assert.equal((await read()).length, 100),
      );
      bench.report(`Newest 100 lines of ${kind} service, ${api}`, millis, "ms", { atMost: 100 });
    }
  }

  bench.report("A rare word, by ClickHouse's own scan of the bodies", scanMillis, "ms");
  const searches = {
    "events API": (word: string) => events(`text=${word}`),
    LogQL: (word: string) => lines(`{service_name=~".+"} |= "${word}"`),
  };
  for (const [api, search] of Object.entries(searches))
    bench.report(`A rare word, ${api}, over that scan`, (await searchMillis(search)) / scanMillis, "×", {
      atMost: 1.5,
    });

  const query =
    'sum by (level, detected_level) (count_over_time({service_name=~".+"} | drop __error__ [5m]))';
  const volume = await medianMillis(bench.rounds, async () => {
    const { result } = await lokiData(cupel, "query_range", { query, ...day, step: 300 });
    const points: string[][] = result.flatMap(({ values }: { values: string[][] }) => values);
    assert.equal(
      points.reduce((total, [, lines]) => total + Number(lines), 0),
      count,
    );
  });
  bench.report("Grafana's log volume of all lines", volume, "ms");
}

export async function run(bench: Bench) {
  const count = bench.sized(10_000_000, 10_000);
  const folder = scratchFolder();
  try {
    const scanMillis = await fillAndScan(folder.path, count);
    bench.report("Log lines in the store", count, "lines");
    await using(startCupel({ dataDir: folder.path }), async (cupel) => {
      await measureReads(bench, cupel, count, scanMillis);
    });
  } finally {
    folder.remove();
  }
}
