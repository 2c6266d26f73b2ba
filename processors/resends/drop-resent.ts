import { resendKeysTable } from "../../platform/store/tables.js";
import { extentOf, keysOf, ResendKeys } from "./resend-keys.js";
import type { Pass } from "../work.js";

export const dropResent: Pass = {
  name: "drop_resent",
  description: "Drops requests and events whose idempotency key, digest or id has been seen before.",
  run(work) {
    const { token } = work.surroundings;
    const keys = new ResendKeys(work.batches.map(keysOf));
    work.resendKeys.add(keys);
    const kept = keys.withoutResends((key, time, tenant, whole) => {
      if (!work.resendKeys.isNew(key)) return false;
      const [first_item, last_item] = whole === undefined ? [0, 0] : (extentOf(whole) ?? [0, -1]);
      work.addRow(resendKeysTable, { tenant, key, batch: token, time, first_item, last_item });
      return true;
    });
    work.batches = kept.filter((batch) => batch !== undefined);
  },
};
