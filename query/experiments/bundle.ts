import { createHash } from "node:crypto";
import type { Platform } from "../../platform/platform.js";
import { sql } from "../../platform/store/sql.js";
import { readFloat, streamRows } from "../../platform/store/store.js";
import { BUNDLE_VERSION, type BundleTrailer } from "../../schemas/experiments/bundle.js";
import { metricKinds } from "../../schemas/events.js";
import type { ExperimentComparison } from "../../schemas/experiments/experiments.js";
import { toWireNumber } from "../../schemas/common/json.js";
import { PRICES, type Price } from "../../schemas/llm/prices.js";
import type { EventRecord } from "../../schemas/log/records.js";
import { formatTime } from "../../schemas/common/time.js";
import { recordsOf, type RecordRow } from "./records.js";

/** A record as `POST /api/v1/events` takes it. */
function asSent({ type, name, time, variety, step_number, reading, labels, document }: RecordRow): object {
  const common = {
    type,
    name,
    timestamp: formatTime(time),
    step: step_number < 0 ? undefined : step_number,
    tags: labels,
  };
  if (type === "metric") {
    const kind = metricKinds.find((known) => known === variety);
    return { ...common, kind, value: toWireNumber(readFloat(reading!)) };
  }
  const { fields, id, measurements, metadata, resource, scope } = JSON.parse(document) as EventRecord;
  return {
    ...fields,
    ...(resource && { resource }),
    ...(scope && { scope }),
    ...common,
    id,
    severity: variety,
    measurements,
    metadata,
  };
}

function sha256(text: string): string {
  return createHash("sha256").update(text).digest("hex");
}

/** The text of the bundle of the one experiment in `comparison`. */
export async function* bundleText(
  platform: Platform,
  tenant: string,
  { experiments, comparisons }: ExperimentComparison,
): AsyncGenerator<string> {
  const { store, documents } = platform;
  const [{ metrics, ...experiment }] = experiments;
  const prices = (await documents.list<Price>(tenant, PRICES)).map(({ id, body }) => ({
    model: id,
    ...body,
  }));
  const header = `${JSON.stringify({ cupel_bundle: BUNDLE_VERSION, experiment })}\n`;
  const analysis = `${JSON.stringify({ analysis: { metrics, comparisons, prices } })}\n`;
  yield header + analysis;

  const hash = createHash("sha256");
  let events = 0;
  const query = sql`SELECT * FROM (${await recordsOf(platform, tenant, experiment.id)}) ORDER BY time, arrival`;
  for await (const rows of streamRows<RecordRow>(store, query)) {
    const text = rows.map((row) => `${JSON.stringify(asSent(row))}\n`).join("");
    hash.update(text);
    events += rows.length;
    yield text;
  }
  const checksums = { definition: sha256(header), analysis: sha256(analysis), events: hash.digest("hex") };
  yield `${JSON.stringify({ checksums, events } satisfies BundleTrailer)}\n`;
}
