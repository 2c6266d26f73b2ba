import { IANAZone } from "luxon";
import { DAY, MILLISECOND, MINUTE, SECOND, type Micros } from "../../schemas/common/time.js";

/** From `since` until the next entry, local time is UTC plus `offset`. */
export interface ZoneOffset {
  since: Micros;
  offset: Micros;
}

/** No zone has changed its clocks and changed them back within this time. */
const PROBE = 6 * DAY;
const CHUNK = 60 * PROBE;

const changesByChunk = new Map<string, ZoneOffset[]>();

function offsetAt(zone: IANAZone, time: Micros): Micros {
  return Math.round((zone.offset(time / MILLISECOND) * MINUTE) / SECOND) * SECOND;
}

function findChange(zone: IANAZone, from: Micros, to: Micros): ZoneOffset {
  const before = offsetAt(zone, from);
  let [low, high] = [from, to];
  while (high - low > SECOND) {
    const middle = low + Math.floor((high - low) / (2 * SECOND)) * SECOND;
    if (offsetAt(zone, middle) === before) low = middle;
    else high = middle;
  }
  return { since: high, offset: offsetAt(zone, high) };
}

function changesIn(zone: IANAZone, chunk: number): ZoneOffset[] {
  const key = `${zone.name.toLowerCase()}/${chunk}`;
  let changes = changesByChunk.get(key);
  if (changes !== undefined) return changes;
  changes = [];
  let offset = offsetAt(zone, chunk * CHUNK);
  for (let time = chunk * CHUNK; time < (chunk + 1) * CHUNK; time += PROBE) {
    const next = offsetAt(zone, time + PROBE);
    if (next !== offset) changes.push(findChange(zone, time, time + PROBE));
    offset = next;
  }
  changesByChunk.set(key, changes);
  return changes;
}

/** A zone's offsets over a span, in order. The first one holds for all earlier times. */
export function zoneOffsets(name: string, from: Micros, to: Micros): ZoneOffset[] {
  const zone = IANAZone.create(name);
  const firstChunk = Math.floor(from / CHUNK);
  const offsets = [{ since: -Number.MAX_SAFE_INTEGER, offset: offsetAt(zone, firstChunk * CHUNK) }];
  for (let chunk = firstChunk; chunk * CHUNK <= to; chunk++) offsets.push(...changesIn(zone, chunk));
  return offsets;
}
