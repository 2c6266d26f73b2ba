import { expect, test } from "vitest";
import type { Platform } from "../../../platform/platform.js";
import { storedHistory } from "../../../query/alerts/history.js";
import type { Promql } from "../../../query/prometheus/service.js";
import { ruleSchema } from "../../../schemas/alerts/alerts.js";

function pollLag(partitions: number[]) {
  const platform = {
    progress: { backlog: async () => partitions, storeHeld: async () => {} },
  } as unknown as Platform;
  return storedHistory(platform, {} as Promql).poll("tenant", ruleSchema.parse({ preset: "cupel_lag" }), 0);
}

test("the lag preset is met by over 1,000 records in all partitions together", async () => {
  expect(await pollLag([600, 400])).toEqual([]);
  expect(await pollLag([600, 401])).toEqual([{ group: {}, value: 1001 }]);
});
