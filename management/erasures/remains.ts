// The copies of erased data that Cupel cannot reach.
import type { Platform } from "../../platform/platform.js";
import { formatTime, HOUR, type Micros } from "../../schemas/common/time.js";
import type { Remainder } from "../../schemas/erasures.js";

/** Cupel trims the log every six hours at least, and a broker looks for segments to delete every few minutes. */
const SWEEP_SLACK = 7 * HOUR;

async function inKafka({ log }: Platform, time: Micros, logRetention = Infinity): Promise<Remainder> {
  const keeping = await log.keeping?.().catch(() => undefined);
  const opening =
    "Kafka cannot rewrite a record, so the topic still holds the data and the selection. A replay leaves them out.";
  const kept = Math.min(logRetention, keeping?.retention ?? Infinity);
  if (keeping === undefined) {
    const explanation = `${opening} The topic's settings cannot be read, so nothing is known of when they will go.`;
    return { place: "kafka", until: null, explanation };
  }
  // Kafka deletes only whole segments, and the newest may stay open for `segment.ms`.
  const until = time + kept + keeping.segment + SWEEP_SLACK;
  if (!Number.isSafeInteger(until)) {
    const explanation = `${opening} Nothing deletes them, so they stay for ever. Set --log-retention to put an end to that.`;
    return { place: "kafka", until: null, explanation };
  }
  const explanation = `${opening} With today's retention and segment.ms, they will be gone by ${formatTime(until)}.`;
  return { place: "kafka", until: formatTime(until), explanation };
}

export async function remainsAfter(
  platform: Platform,
  time: Micros,
  logRetention?: Micros,
): Promise<Remainder[]> {
  const beyondReach = (place: Remainder["place"], explanation: string): Remainder => ({
    place,
    until: null,
    explanation,
  });
  const ofServer =
    "A ClickHouse server that logs queries keeps the selection's values in system.query_log, for as long as it is set to.";
  return [
    ...(platform.log.kind === "kafka" ? [await inKafka(platform, time, logRetention)] : []),
    ...(platform.store.kind === "server" ? [beyondReach("clickhouse", ofServer)] : []),
    beyondReach(
      "backups",
      "Backups and exports that were made before the erasure ended hold the data until you delete them.",
    ),
    beyondReach(
      "bridge",
      "What the bridge or an alert has sent on stays with its receiver until you erase it there.",
    ),
  ];
}
