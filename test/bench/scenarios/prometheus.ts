import assert from "node:assert/strict";
import type { Api } from "../../support/api.js";
import { startCupel } from "../../support/cupel.js";
import { startPrometheus } from "../../support/peers.js";
import { formOf } from "../../support/promql-http.js";
import { encodeRemoteWrite, remoteWriteHeaders, type RemoteSeries } from "../../support/remote-write.js";
import { medianMillis, using, type Bench } from "../bench.js";
import { post, untilQueryable } from "../load.js";

const SAMPLES = 400;
const SPACING_MILLIS = 45_000;
const SAMPLES_PER_REQUEST = 10;

interface Answer {
  metric: { model: string };
  values: [number, string][];
}

/** Counters that rise unevenly, sent in order of time, as Prometheus requires. */
function* requests(seriesCount: number, start: number) {
  for (let first = 0; first < SAMPLES; first += SAMPLES_PER_REQUEST) {
    const series = Array.from({ length: seriesCount }, (_, index): RemoteSeries => ({
      labels: { __name__: "requests_total", model: `model-${index % 10}`, worker: `w${index}` },
      samples: Array.from({ length: SAMPLES_PER_REQUEST }, (_, offset) => {
        const tick = first + offset;
        return [start + tick * SPACING_MILLIS, tick * (7 + (index % 50)) + ((tick * tick + index) % 7)];
      }),
    }));
    yield encodeRemoteWrite(series);
  }
}

function assertSame(ours: Answer[], theirs: Answer[]) {
  const shapeOf = (answers: Answer[]) =>
    answers.map(({ metric, values }) => [metric, values.map(([time]) => time)]);
  assert(theirs.length > 0);
  assert.deepEqual(shapeOf(ours), shapeOf(theirs));
  ours.forEach(({ values }, series) =>
    values.forEach(([, value], step) =>
      assert(Math.abs(+value / +theirs[series].values[step][1] - 1) < 1e-9),
    ),
  );
}

export async function run(bench: Bench) {
  const seriesCount = bench.sized(1000);
  const end = Math.floor(Date.now() / 60_000) * 60_000;
  const start = end - SAMPLES * SPACING_MILLIS;
  // Prometheus 2 includes a window's left edge and 3 does not, so no window begins on a sample.
  const query = "sum by (model) (rate(requests_total[5m]))";
  const form = formOf({ query, start: start / 1000 + 301, end: end / 1000, step: 60 });

  async function measure(server: Api, prefix: string, settle?: (server: Api) => Promise<void>) {
    await post(
      server,
      { path: "/api/v1/write", headers: remoteWriteHeaders },
      requests(seriesCount, start),
      1,
    );
    await settle?.(server);
    const ask = () => server.get(`${prefix}/api/v1/query_range?${form}`);
    return {
      millis: await medianMillis(bench.sized(21), ask),
      answer: (await ask()).data.result as Answer[],
    };
  }

  const { cupel, prometheus } = await bench.medians(async () => {
    const ours = await using(startCupel(), (server) => measure(server, "/prometheus", untilQueryable));
    const theirs = await using(startPrometheus(), (server) => measure(server, ""));
    assertSame(ours.answer, theirs.answer);
    return { cupel: ours.millis, prometheus: theirs.millis };
  });
  bench.report(`sum by (model) (rate(…[5m])), ${seriesCount} series, five hours`, cupel, "ms");
  bench.report("the same in Prometheus", prometheus, "ms");
  bench.report("Cupel's time over Prometheus'", cupel / prometheus, "×", { atMost: 1 });
}
