import { checkSamples } from "../../platform/log/check-samples.js";
import type { Pass } from "../work.js";

export const checkDerived: Pass = {
  name: "check_derived",
  description: "Refuses a batch whose events or spans gave a sample that cannot be stored.",
  run({ batches }) {
    // The samples of other batches were all checked as their frames were read.
    for (const { samples, items } of batches) {
      if (items.events.length > 0 || items.calls.length > 0) checkSamples(samples);
    }
  },
};
