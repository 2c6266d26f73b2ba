import assert from "node:assert/strict";
import { request } from "undici";
import { Readable } from "node:stream";
import { startCupel, type Cupel } from "../../support/cupel.js";
import { millisOf, using, type Bench } from "../bench.js";
import { memoryOf, untilQueryable } from "../load.js";

const ROWS_PER_PIECE = 1000;
const METRICS = ["loss", "accuracy", "grad_norm", "perplexity"];

/** A training log with values at full precision, as Python writes them. It is made as it is sent. */
class TrainingLog {
  rows = 0;
  bytes = 0;

  *pieces(size: number) {
    yield `timestamp,step,run_id,model,dataset,${METRICS.join(",")}\n`;
    while (this.bytes < size) {
      const time = new Date(Date.UTC(2026, 0, 1) + this.rows * 100).toISOString();
      const piece = Array.from({ length: ROWS_PER_PIECE }, () => this.#row(time)).join("");
      this.bytes += piece.length;
      yield piece;
    }
  }

  #row(time: string) {
    const row = this.rows++;
    const values = METRICS.map((_, column) => Math.abs(Math.sin(row * 4 + column)));
    return `${time},${row >> 3},sweep-2026-run-${row % 8},llama-3.1-8b-instruct,scifact-validation,${values.join(",")}\n`;
  }
}

function reportMemory(bench: Bench, during: string, cupel: Cupel) {
  bench.report(`${during}: peak memory`, memoryOf(cupel.program, "VmHWM"), "MB", { atMost: 1500 });
}

async function importLog(bench: Bench, cupel: Cupel) {
  const log = new TrainingLog();
  const millis = await millisOf(async () => {
    const body = Readable.from(log.pieces(bench.sized(1e9)));
    const reply = await request(`${cupel.url}/api/v1/import`, { method: "POST", body, headersTimeout: 0 });
    assert.equal(reply.statusCode, 200, await reply.body.text());
    await untilQueryable(cupel);
  });
  assert.equal((await cupel.get("/api/v1/stats")).samples, log.rows * METRICS.length);
  bench.report(`Import of ${Math.round(log.bytes / 1e6)} MB of CSV`, log.bytes / 1e3 / millis, "MB/s");
  reportMemory(bench, "Import", cupel);
  return log.rows;
}

/** Exports the oldest samples: as many whole pieces of the log as make ten million. */
async function exportSamples(bench: Bench, cupel: Cupel, rowsInLog: number) {
  const pieces = Math.ceil(bench.sized(1e7) / METRICS.length / ROWS_PER_PIECE);
  assert(pieces * ROWS_PER_PIECE <= rowsInLog);
  const to = Date.UTC(2026, 0, 1) + pieces * ROWS_PER_PIECE * 100;
  let lines = 0;
  const millis = await millisOf(async () => {
    for await (const piece of (await request(`${cupel.url}/api/v1/export?format=csv&to=${to}`)).body) {
      for (let end = piece.indexOf(10); end !== -1; end = piece.indexOf(10, end + 1)) lines++;
    }
  });
  const samples = pieces * ROWS_PER_PIECE * METRICS.length;
  assert.equal(lines, samples + 1);
  bench.report(
    `Export of ${samples.toLocaleString("en")} samples as CSV`,
    samples / (millis / 1000),
    "samples/s",
  );
  reportMemory(bench, "Import and export", cupel);
}

export async function run(bench: Bench) {
  await using(startCupel(), async (cupel) => exportSamples(bench, cupel, await importLog(bench, cupel)));
}
