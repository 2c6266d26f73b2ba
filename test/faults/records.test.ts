import { join } from "node:path";
import { expect } from "vitest";
import { Batch } from "../../platform/log/batch.js";
import { openEmbeddedLog } from "../../platform/log/embedded.js";
import { encodeFrame } from "../../platform/log/frame.js";
import { encodeRecord } from "../../platform/log/record.js";
import { seriesKey } from "../../schemas/metrics/series.js";
import { startCupel } from "../support/cupel.js";
import { test } from "../support/fixtures.js";

function frameOf(tenant: string, key: string, samples = 1) {
  const batch = new Batch(tenant, 1e15);
  for (let sample = 0; sample < samples; sample++) batch.addSample(key, 1e15, 1);
  return encodeFrame(batch);
}

// Large ranges are prepared on another thread.
test.for([1, 5000])(
  "records that cannot be processed become dead letters, beside batches of %i",
  async (size, { folder }) => {
    const good = frameOf("default", seriesKey("m", "gauge", new Map()), size);
    const newer = encodeRecord([good]);
    newer[4] = 9;
    const log = await openEmbeddedLog(join(folder, "log"));
    const records = [
      Buffer.from("not a record"),
      newer,
      encodeRecord([good, frameOf("acme", "not a key"), good]),
    ];
    await log.append(records.map((value) => ({ partition: 0, value })));
    await log.close();

    const cupel = await startCupel({ dataDir: folder });
    await cupel.send({ name: "m", value: 1 });
    expect(await cupel.figures("m", ["count"])).toEqual({ count: 2 * size + 1 });
    const { dead_letters: unowned } = await cupel.get("/api/v1/dead-letters");
    expect(unowned.map(({ reason }: { reason: string }) => reason).sort()).toEqual([
      expect.stringMatching(/offset 0 .*not a Cupel record/),
      expect.stringMatching(/offset 1 .*version 9/),
    ]);
    expect((await cupel.newTenant("acme").get("/api/v1/dead-letters")).dead_letters).toMatchObject([
      { source: "log", reason: expect.stringContaining("offset 2, batch 1") },
    ]);
    await cupel.stop();
  },
);
