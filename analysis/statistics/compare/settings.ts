import { compareOptionsSchema } from "../../../schemas/experiments/compare.js";
import type { CompareOptions, CompareSettings } from "../../../schemas/experiments/compare.js";
import { CupelError } from "../../../schemas/common/errors.js";

/** Other keys pass, so that a whole request can serve as the options. */
const optionsSchema = compareOptionsSchema.loose();

export function settingsFrom(options: CompareOptions): CompareSettings {
  const parsed = optionsSchema.safeParse(options);
  if (!parsed.success) {
    const [{ path, message }] = parsed.error.issues;
    throw new CupelError("invalid_request", `"${path.join(".") || "options"}" is not valid. ${message}.`);
  }
  const { from_step: from = 0, to_step: to = Infinity } = parsed.data;
  if (to > from) return parsed.data;
  const message = `"to_step" is ${to}, but must be above "from_step", which is ${from}. It is exclusive.`;
  throw new CupelError("invalid_request", message);
}
