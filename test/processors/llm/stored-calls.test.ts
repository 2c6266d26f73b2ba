import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { reportCalls } from "../../../ingest/llm/report-calls.js";
import { Batch } from "../../../platform/log/batch.js";
import { encodeFrame } from "../../../platform/log/frame.js";
import { encodeRecord } from "../../../platform/log/record.js";
import { openEmbeddedStore } from "../../../platform/store/embedded.js";
import { migrate } from "../../../platform/store/migrate.js";
import { sql } from "../../../platform/store/sql.js";
import { selectRows } from "../../../platform/store/store.js";
import { SeriesCache } from "../../../processors/metrics/series-cache.js";
import { prepare } from "../../../processors/runtime/prepare.js";
import type { SpanRecord } from "../../../schemas/log/records.js";
import { test } from "../../support/fixtures.js";
import { chat } from "../../support/model-calls.js";
import { hasReleases, releases, unpackRelease } from "../../support/releases.js";
import { spanId, traceId } from "../../support/spans.js";

async function openStore(path: string) {
  const store = await openEmbeddedStore(path);
  onTestFinished(() => store.close());
  await migrate(store);
  return store;
}

test("a range that is processed again after a crash gives its calls' samples again", async ({ folder }) => {
  const store = await openStore(folder);
  const batch = new Batch("tenant", 1e15);
  const ids = { traceId: traceId(1), spanId: spanId(1), parentSpanId: "", lineage: {} };
  const parts = { name: "chat", kind: "client", status: "ok", resource: {}, events: [], links: [] };
  batch.add("spans", {
    ...ids,
    ...parts,
    start: 1e15,
    end: 1e15,
    attributes: chat("m", 5, 1),
  } as unknown as SpanRecord);
  reportCalls(batch, undefined);
  const records = [{ offset: 0, value: encodeRecord([encodeFrame(batch)]) }];
  const blocksOf = async (token: string) =>
    (await prepare({ place: "here", token, records }, store, new SeriesCache())).blocks;
  const samplesOf = async (token: string) =>
    (await blocksOf(token)).find(({ table }) => table === "samples")?.rows;

  await store.insert(
    (await blocksOf("first")).find(({ table }) => table === "model_calls")!,
    "first",
  );
  // A request, its duration, its two counts, and that it is unpriced.
  expect([await samplesOf("first"), await samplesOf("later")]).toEqual([5, undefined]);
});

test.skipIf(!hasReleases())(
  "the migration gives each call of a release one row, also if repeated",
  async ({ folder }) => {
    unpackRelease(releases()[0], folder);
    const store = await openStore(join(folder, "store"));
    await store.execute(
      sql`ALTER TABLE migrations DELETE WHERE name = 'calls to models' SETTINGS mutations_sync = 1`,
    );
    await migrate(store);
    const [calls, facts] = await Promise.all([
      selectRows(
        store,
        sql`SELECT trace_id, time, model, success, duration_ms, input_tokens, output_tokens, stated_cost AS cost
          FROM model_calls ORDER BY arrival`,
      ),
      selectRows(
        store,
        sql`SELECT trace_id, time, model, success, latency_ms AS duration_ms, prompt_tokens AS input_tokens,
                 completion_tokens AS output_tokens, reported_cost AS cost
          FROM experiment_facts WHERE is_span ORDER BY arrival`,
      ),
    ]);
    expect(calls.length).toBeGreaterThan(100);
    expect(calls).toEqual(facts);
  },
);
