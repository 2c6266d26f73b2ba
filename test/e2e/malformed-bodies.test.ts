import fc from "fast-check";
import protobuf from "protobufjs/minimal.js";
import { compressSync } from "snappy";
import { expect } from "vitest";
import { mutationsOf } from "../ingest/decoding.js";
import type { Answer } from "../support/api.js";
import { test } from "../support/fixtures.js";
import { encodeOtlpMetrics, logsRequest, metricsRequest, tracesRequest } from "../support/otlp.js";
import { encodeWriteRequest, remoteWriteHeaders } from "../support/remote-write.js";
import { nanos, otlpSpan } from "../support/spans.js";

const INVALID_ARGUMENT = 3;
const json = (value: object) => Buffer.from(JSON.stringify(value));
const metrics = metricsRequest([
  { name: "heat", gauge: { dataPoints: [{ asDouble: 1, timeUnixNano: nanos(0) }] } },
]);
const span = otlpSpan({ trace: 1, id: 1, tags: { "gen_ai.usage.input_tokens": 5, work_id: "w" } });
const lines = Buffer.from('train,model=a loss=0.5,note="x" 1767323045000000000');

const otlpJson = {
  headers: { "content-type": "application/json" },
  expectError: ({ body }: Answer) =>
    expect(body).toEqual({ code: INVALID_ARGUMENT, message: expect.any(String) }),
};

interface Case {
  name: string;
  path: string;
  body: Buffer;
  headers?: Record<string, string>;
  wrap?: (body: Buffer) => Buffer;
  expectError(answer: Answer): void;
}

const cases: Case[] = [
  { name: "OTLP metrics", path: "/v1/metrics", body: json(metrics), ...otlpJson },
  {
    name: "OTLP logs",
    path: "/v1/logs",
    body: json(logsRequest([{ body: { stringValue: "a" } }])),
    ...otlpJson,
  },
  { name: "OTLP traces", path: "/v1/traces", body: json(tracesRequest([span])), ...otlpJson },
  {
    name: "OTLP protobuf",
    path: "/v1/metrics",
    body: encodeOtlpMetrics(metrics),
    headers: { "content-type": "application/x-protobuf" },
    expectError({ headers, body }) {
      expect(headers.get("content-type")).toBe("application/x-protobuf");
      expect(protobuf.Reader.create(Buffer.from(body)).skip(1).int32()).toBe(INVALID_ARGUMENT);
    },
  },
  {
    name: "remote write",
    path: "/api/v1/write",
    body: encodeWriteRequest([{ labels: { __name__: "up" }, samples: [[1000, 1]] }]),
    headers: remoteWriteHeaders,
    wrap: (body) => compressSync(body),
    expectError: ({ headers }) => expect(headers.get("content-type")).toContain("text/plain"),
  },
  {
    name: "InfluxDB 1",
    path: "/write",
    body: lines,
    expectError: ({ body }) => expect(body).toEqual({ error: expect.stringMatching(/line \d/) }),
  },
  {
    name: "InfluxDB 2",
    path: "/api/v2/write",
    body: lines,
    expectError: ({ body }) =>
      expect(body).toEqual({ code: "invalid", message: expect.stringMatching(/line \d/) }),
  },
];

test.for(cases)("a damaged body of $name is kept, or gets that protocol's 400", async (each, { cupel }) => {
  const { path, body, headers, wrap = (bytes) => bytes, expectError } = each;
  let refusals = 0;
  for (const damaged of fc.sample(mutationsOf(body), { seed: 7, numRuns: 40 })) {
    const answer = await cupel.request("POST", path, wrap(damaged), headers);
    if (answer.status < 300) continue;
    expect(answer.status, damaged.toString("base64")).toBe(400);
    expectError(answer);
    refusals++;
  }
  expect(refusals).toBeGreaterThan(0);
  // Whatever was kept has not blocked the log.
  expect([200, 204]).toContain(
    (await cupel.request("POST", `${path}?wait=true`, wrap(body), headers)).status,
  );
});
