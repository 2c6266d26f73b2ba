import { expect, test } from "vitest";
import { Batch } from "../../../platform/log/batch.js";
import { decodeFrame, encodeFrame, joinFrame, splitFrame } from "../../../platform/log/frame.js";
import { documentsOf } from "../../../platform/log/item-lines.js";

const resource = { "service.name": "a\nb" };
const origins = [{}, { resource }, { resource }, { resource, scope: { name: "s" } }, {}];
const eventDocuments = origins.map((origin, index) => ({
  name: `e${index}`,
  measurements: { n: index },
  metadata: { order: 3, text: 'line\n"break"' },
  ...origin,
}));
const spanDocuments = origins.slice(1, 4).map((origin, index) => ({
  traceId: "t",
  spanId: `s${index}`,
  attributes: { order: "\n" },
  ...origin,
}));

function sent() {
  const batch = new Batch("tenant", 5);
  for (const span of spanDocuments) batch.add("spans", span as never);
  for (const event of eventDocuments)
    batch.add("events", { ...event, time: 7, severity: "info", tags: { a: "b" }, lineage: { run_id: "r" } });
  return batch;
}

function documents(batch: Batch, type: "events" | "spans") {
  return documentsOf(batch, type).map((open) => JSON.parse(`${Buffer.from(open)}}`));
}

test("a frame gives back its events and spans, and the document of each", () => {
  const batch = decodeFrame(encodeFrame(sent()));
  expect(batch.items).toEqual(sent().items);
  expect(documents(batch, "events")).toEqual(eventDocuments);
  expect(documents(batch, "spans")).toEqual(spanDocuments);
});

test("a frame without lines, as the first release wrote them, gives the same documents", () => {
  const parts = splitFrame(encodeFrame(sent()));
  const frame = joinFrame({ ...parts, header: { ...parts.header, lines: undefined } });
  expect(frame.subarray(8).includes("\n")).toBe(false);
  expect(documents(decodeFrame(frame), "events")).toEqual(eventDocuments);
  expect(documents(decodeFrame(frame), "spans")).toEqual(spanDocuments);
});

test("a batch that has lost an event gives the documents of the others", () => {
  const batch = decodeFrame(encodeFrame(sent()));
  batch.items.events = batch.items.events.slice(1);
  expect(documents(batch, "events")).toEqual(eventDocuments.slice(1));
  expect(documents(batch, "spans")).toEqual(spanDocuments);
});
