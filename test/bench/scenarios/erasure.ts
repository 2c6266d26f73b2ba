import assert from "node:assert/strict";
import { startCupel } from "../../support/cupel.js";
import { erase, untilErased } from "../../support/erasures.js";
import { millisOf, using, type Bench } from "../bench.js";
import { post, untilQueryable } from "../load.js";
import { llmRequests, REQUEST_SPANS, spanFormats, spanOf, TRACE_SPANS } from "../spans.js";

function* bodiesOf(requests: number) {
  for (const request of llmRequests(requests)) yield spanFormats.JSON.encode(request);
}

export async function run(bench: Bench) {
  const requests = bench.sized(Math.ceil(1_000_000 / REQUEST_SPANS));
  const traces = (requests * REQUEST_SPANS) / TRACE_SPANS;
  await using(startCupel(), async (cupel) => {
    await post(cupel, spanFormats.JSON, bodiesOf(requests));
    await untilQueryable(cupel);
    let round = 0;
    const { hidden, erased } = await bench.medians(async () => {
      const { traceId } = spanOf(Math.floor((traces * ++round) / (bench.rounds + 1)), 0, {});
      const hidden = await millisOf(async () => {
        const { matched } = await erase(cupel, { tags: { trace_id: traceId } });
        assert.equal(matched.spans, TRACE_SPANS);
      });
      const erased = hidden + (await millisOf(() => untilErased(cupel)));
      assert.equal((await cupel.request("GET", `/api/v1/traces/${traceId}`)).status, 404);
      return { hidden, erased };
    });
    assert.deepEqual(await cupel.figures("gen_ai_requests", ["sum"]), { sum: 2 * (traces - round) });
    const size = (traces * TRACE_SPANS).toLocaleString("en");
    bench.report(`One trace among ${size} spans is hidden`, hidden, "ms", { atMost: 1000 });
    bench.report("  and erased", erased / 1000, "s", { atMost: 60 });
  });
}
