// What the tags of a series say about the processes that send it.
import type { SeriesKind, Tags } from "../../schemas/metrics/series.js";

export const LANGUAGE_TAG = "telemetry.sdk.language";
export const FORKING_LANGUAGE = "python";
/** An SDK may give these anew to a process that it finds to be a fork. */
export const processTags = ["service.instance.id", "process.pid", "process.parent_pid"];

export interface Sender {
  /** Whether the total only rises, so that a fall is a reset. */
  isMonotonic: boolean;
  /** JavaScript's SDK reads a clock of milliseconds, so a start that it knows can equal the reading's time. */
  hasCoarseClock: boolean;
  /** Python's SDK goes on exporting in a forked child, with the start and the totals of its parent. */
  survivesForks: boolean;
  /** Whether some tag tells one process from another. */
  namesProcess: boolean;
}

export function senderOf(kind: SeriesKind, tags: Tags): Sender {
  const language = tags.get(LANGUAGE_TAG);
  return {
    isMonotonic: kind !== "cumulative_updown",
    hasCoarseClock: language === "nodejs" || language === "webjs",
    survivesForks: language === FORKING_LANGUAGE,
    namesProcess: processTags.some((key) => tags.has(key)),
  };
}
