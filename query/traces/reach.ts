import type { TimeRange } from "../../schemas/common/ranges.js";
import { HOUR } from "../../schemas/common/time.js";

/** A trace in a range may have its user, its calls or its messages on spans this far outside it. */
const REACH = HOUR;

export function widened({ from, to }: TimeRange): TimeRange {
  return { from: from === undefined ? from : from - REACH, to: to === undefined ? to : to + REACH };
}
