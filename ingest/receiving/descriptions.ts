import type { Batch } from "../../platform/log/batch.js";
import { limits } from "../../schemas/common/limits.js";
import type { MetricDescription } from "../../schemas/log/records.js";
import type { Outcome } from "./outcome.js";

/** Adds a metric's description. One that breaks a limit is left out, and costs the metric no samples. */
export function keepDescription(description: MetricDescription, batch: Batch, outcome: Outcome): void {
  const { name, help, unit } = description;
  const namesFit = name !== "" && Math.max(name.length, unit.length) <= limits.nameLength;
  if (namesFit && help.length <= limits.tagValueLength) return batch.add("descriptions", description);
  outcome.warn(
    `A metric's description was left out. It needs a name, and may have ${limits.nameLength} characters ` +
      `in its name or unit and ${limits.tagValueLength} in its text.`,
  );
}
