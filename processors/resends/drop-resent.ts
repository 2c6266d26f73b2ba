import { resendKeysTable } from "../../platform/store/tables.js";
import { extentOf, keysOf, ResendKeys } from "./resend-keys.js";
import type { Pass } from "../work.js";

export const dropResent: Pass = {
  name: "drop_resent",
  description: "Drops requests and events whose idempotency key, digest or id has been seen before.",
  async run(work) {
    const { store, token } = work.surroundings;
    const keys = new ResendKeys(work.batches.map(keysOf));
    // Keys that this same range wrote before a crash do not count, or the retry would drop its own events.
    const seen = await keys.firstArrivals(store, token);
    const kept = keys.withoutResends((key, time, tenant, whole) => {
      if (seen.has(key)) return false;
      seen.set(key, time);
      const [first_item, last_item] = whole === undefined ? [0, 0] : (extentOf(whole) ?? [0, -1]);
      work.addRow(resendKeysTable, { tenant, key, batch: token, time, first_item, last_item });
      return true;
    });
    work.batches = kept.filter((batch) => batch !== undefined);
  },
};
