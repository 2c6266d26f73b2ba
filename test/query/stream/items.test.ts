import { expect, test } from "vitest";
import { Batch } from "../../../platform/log/batch.js";
import { ItemFilter, type StreamQuery } from "../../../query/stream/items.js";

const alert = { id: "a", rule: "high_loss", group: { run_id: "r" }, state: "firing" };

function streamed(query: StreamQuery) {
  const batch = new Batch("lab", 1);
  batch.add("changes", { collection: "keys", id: "k", body: { rule: "high_loss", digest: "secret" } });
  batch.add("changes", { collection: "alerts", id: "a", body: alert });
  batch.add("changes", { collection: "alerts", id: "gone", body: null });
  batch.add("refused", { source: "events", reason: "bad", payload: "secret" });
  return [...new ItemFilter(query).itemsOf([batch])].map(({ type, data }) => [type, data]);
}

test("of all document changes, only alerts are streamed", () => {
  expect(streamed({})).toEqual([["alert", alert]]);
});

test("an alert is found by its rule and its group", () => {
  expect(streamed({ name: ["high_*"], tags: { run_id: "r" } })).toHaveLength(1);
  expect(streamed({ name: ["high"] })).toEqual([]);
  expect(streamed({ tags: { run_id: { not: "r" } } })).toEqual([]);
  expect(streamed({ type: ["sample", "event"] })).toEqual([]);
});
