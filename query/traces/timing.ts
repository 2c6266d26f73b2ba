import { durationOf } from "../../conventions/span-facts.js";
import { formatTime, MILLISECOND, type Micros } from "../../schemas/common/time.js";

export function timing(times: { start: Micros; end: Micros }): {
  start: string;
  end: string;
  duration_ms: number;
} {
  return {
    start: formatTime(times.start),
    end: formatTime(times.end),
    duration_ms: durationOf(times) / MILLISECOND,
  };
}
