// In Prometheus a series has one sample at a time, so its senders feel free to send batches that overlap.
import { firstNotBelow } from "../../analysis/collections.js";
import { selectBlocks } from "../../platform/store/native.js";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import type { Micros } from "../../schemas/common/time.js";
import type { Surroundings } from "../work.js";
import type { SeriesEntry } from "./series-cache.js";
import { withoutRows, type SortedSamples } from "./sort-samples.js";

/** A longer list of ids takes longer to parse than it saves in reading. */
const MAX_LISTED_SERIES = 2000;

/** The rows of one series, from `from` up to `to`. */
interface Stretch {
  entry: SeriesEntry;
  from: number;
  to: number;
}

type StoredSamples = Record<"time" | "arrival" | "value", Float64Array> & { series: BigUint64Array };

function ofSeries(stretches: Stretch[]): Sql {
  const metrics = [...new Set(stretches.map(({ entry }) => entry.metric))];
  return allOf([
    sql`tenant IN ${[...new Set(metrics.map(({ tenant }) => tenant))]}`,
    sql`name IN ${metrics.map(({ name }) => name)}`,
    stretches.length <= MAX_LISTED_SERIES && sql`series IN ${stretches.map(({ entry }) => entry.id)}`,
  ]);
}

function spanOf(stretches: Stretch[], { times }: SortedSamples): [Micros, Micros] {
  return [
    stretches.reduce((earliest, { from }) => Math.min(earliest, times[from]), Infinity),
    stretches.reduce((latest, { to }) => Math.max(latest, times[to - 1]), -Infinity),
  ];
}

/** Sets `storedUntil`. On a shared store it holds for this range alone, so later samples need not be read. */
async function askStoredUntil(
  stretches: Stretch[],
  samples: SortedSamples,
  { store, isStoreShared }: Surroundings,
): Promise<void> {
  if (stretches.length === 0) return;
  const [earliest, latest] = spanOf(stretches, samples);
  const where = allOf([
    ofSeries(stretches),
    sql`time >= ${earliest}`,
    isStoreShared && sql`time <= ${latest}`,
  ]);
  const blocks = await selectBlocks<{ series: BigUint64Array; newest: Float64Array }>(
    store,
    sql`SELECT series, max(time) AS newest FROM samples WHERE ${where} GROUP BY series`,
  );
  const found = new Map<bigint, Micros>();
  for (const { series, newest } of blocks) series.forEach((id, row) => found.set(id, newest[row]));
  for (const { entry } of stretches) entry.storedUntil = found.get(entry.id) ?? earliest - 1;
}

/** The rows that the store has from another request. A row that it has from an earlier try of this range stays. */
async function findStored(
  suspects: Stretch[],
  samples: SortedSamples,
  { store }: Surroundings,
): Promise<number[]> {
  if (suspects.length === 0) return [];
  const { times, values, arrivals } = samples;
  const wanted = new Set<Micros>();
  for (const { from, to } of suspects) for (let row = from; row < to; row++) wanted.add(times[row]);
  const [earliest, latest] = spanOf(suspects, samples);
  const blocks = await selectBlocks<StoredSamples>(
    store,
    sql`SELECT series, time, arrival, value FROM samples
        WHERE ${ofSeries(suspects)} AND time >= ${earliest} AND time <= ${latest}
          AND time IN (SELECT toInt64(arrayJoin(splitByChar(',', ${[...wanted].join(",")}))))`,
  );
  const byId = new Map(suspects.map((stretch) => [stretch.entry.id, stretch]));
  const repeated = new Set<number>();
  const own = new Set<number>();
  for (const stored of blocks) {
    stored.series.forEach((id, index) => {
      const { from = 0, to = 0 } = byId.get(id) ?? {};
      const time = stored.time[index];
      for (let row = firstRowAt(times, from, to, time); row < to && times[row] === time; row++) {
        if (!Object.is(values[row], stored.value[index])) continue;
        (arrivals[row] === stored.arrival[index] ? own : repeated).add(row);
      }
    });
  }
  return [...repeated].filter((row) => !own.has(row));
}

function firstRowAt(times: Float64Array, from: number, to: number, time: Micros): number {
  return from + firstNotBelow(times.subarray(from, to), time);
}

function addRepeatsWithin(
  { times, values }: SortedSamples,
  from: number,
  to: number,
  repeats: Set<number>,
): void {
  let seen: Set<number> | undefined;
  for (let row = from + 1; row < to; row++) {
    if (times[row] !== times[row - 1]) {
      seen = undefined;
      continue;
    }
    seen ??= new Set([values[row - 1]]);
    if (seen.has(values[row])) repeats.add(row);
    seen.add(values[row]);
  }
}

/**
 * Leaves out each remote-write sample whose series already has that value at that time. The store is asked
 * only about series that go back in time, which a healthy sender's never do.
 */
export async function dropRepeats(
  samples: SortedSamples,
  surroundings: Surroundings,
): Promise<SortedSamples> {
  const { series, offsets, times } = samples;
  const stretches: Stretch[] = [];
  const repeats = new Set<number>();
  series.forEach((entry, position) => {
    const from = offsets[position];
    const to = offsets[position + 1];
    if (!entry.mayRepeat || from === to) return;
    stretches.push({ entry, from, to });
    addRepeatsWithin(samples, from, to, repeats);
  });

  const unknown = stretches.filter(
    ({ entry }) => surroundings.isStoreShared || Number.isNaN(entry.storedUntil),
  );
  await askStoredUntil(unknown, samples, surroundings);
  const suspects: Stretch[] = [];
  for (const { entry, from, to } of stretches) {
    if (times[from] <= entry.storedUntil)
      suspects.push({ entry, from, to: firstRowAt(times, from, to, entry.storedUntil + 1) });
    entry.storedUntil = Math.max(entry.storedUntil, times[to - 1]);
  }
  for (const row of await findStored(suspects, samples, surroundings)) repeats.add(row);
  return repeats.size === 0 ? samples : withoutRows(samples, repeats);
}
