import { expect } from "vitest";
import { compileTagFilters } from "../../../schemas/common/tag-filters.js";
import type { Api } from "../../support/api.js";
import { test } from "../../support/fixtures.js";
import { encodeRemoteWrite, remoteWriteHeaders } from "../../support/remote-write.js";
import { sendSpans } from "../../support/spans.js";

const upper = { trace_id: "00000000000000000000000000ABCDEF", span_id: "0000000000000FAB" };
const lower = { trace_id: "00000000000000000000000000abcdef", span_id: "0000000000000fab" };
const { trace_id, span_id } = upper;

// Each sends two samples, since a decoder takes a shorter way once it knows the series.
const senders: Record<string, (cupel: Api) => Promise<unknown>> = {
  "JSON fields": (cupel) => cupel.send([1, 2].map((value) => ({ name: "score", value, ...upper }))),
  "JSON tags": (cupel) => cupel.send([1, 2].map((value) => ({ name: "score", value, tags: upper }))),
  "JSON metadata": (cupel) => cupel.send([1, 2].map((value) => ({ name: "score", value, metadata: upper }))),
  "line protocol": (cupel) => {
    const series = `score,trace_id=${trace_id},span_id=${span_id}`;
    return cupel.call("POST", "/write?wait=true", `${series} value=1\n${series} value=2\n`);
  },
  CSV: (cupel) => {
    const rows = ["trace_id,span_id,score", `${trace_id},${span_id},1`, `${trace_id},${span_id},2`];
    return cupel.call("POST", "/api/v1/import?wait=true", rows.join("\n"));
  },
};

test.for(Object.keys(senders))("upper-case ids in %s link to an OTLP span", async (way, { cupel }) => {
  await sendSpans(cupel, "shop", [{ trace: 0xabcdef, id: 0xfab, tags: { work_id: "w" } }]);
  await senders[way](cupel);
  for (const tags of [{ work_id: "w" }, lower, upper])
    expect(await cupel.figures("score", ["sum"], { tags })).toEqual({ sum: 3 });
  expect((await cupel.query({ name: "score", tags: { trace_id: { not: trace_id } } })).rows).toEqual([]);
});

test("lookups take an id in either case", async ({ cupel }) => {
  await sendSpans(cupel, "shop", [{ trace: 0xabcdef, id: 0xfab }]);
  await cupel.send({ type: "event", name: "paid", ...upper });
  for (const ids of [lower, upper]) {
    for (const filter of [`trace_id=${ids.trace_id}`, `tag.span_id=${ids.span_id}`]) {
      expect((await cupel.get(`/api/v1/events?${filter}`)).events).toMatchObject([{ name: "paid" }]);
      expect((await cupel.get(`/api/v1/traces?${filter}`)).traces).toHaveLength(1);
    }
    const { nodes } = await cupel.get(`/api/v1/lineage/trace_id/${ids.trace_id}`);
    expect(nodes[0]).toMatchObject({ value: lower.trace_id, spans: [{ count: 1 }] });
    expect(compileTagFilters(ids)((key) => lower[key])).toBe(true);
  }
});

test("ids of any other shape keep their case", async ({ cupel }) => {
  const ids = { trace_id: `G${trace_id.slice(1)}`, span_id: trace_id, work_id: trace_id };
  await cupel.send([1, 2].map((value) => ({ name: "score", value, ...ids })));
  const { samples } = await cupel.get("/api/v1/samples?name=score");
  expect(samples.map(({ tags }) => tags)).toEqual([ids, ids]);
});

test("an upper-case label of remote write is still found", async ({ cupel }) => {
  const body = encodeRemoteWrite([{ labels: { __name__: "score", trace_id }, samples: [[Date.now(), 1]] }]);
  await cupel.call("POST", "/api/v1/write?wait=true", body, remoteWriteHeaders);
  expect(await cupel.figures("score", ["sum"], { tags: { trace_id } })).toEqual({ sum: 1 });
  const { nodes } = await cupel.get(`/api/v1/lineage/trace_id/${trace_id}`);
  expect(nodes).toMatchObject([{ metrics: [{ name: "score", count: 1 }] }]);
});
