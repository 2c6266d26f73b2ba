import fc from "fast-check";
import { compressSync } from "snappy";
import { expect, test } from "vitest";
import { remoteWrite } from "../../../ingest/remote-write/protocol.js";
import { encodeRemoteWrite, encodeWriteRequest, type RemoteSeries } from "../../support/remote-write.js";
import { decode, errorOf, expectToSurvive, mutationsOf, seriesOf } from "../decoding.js";

const read = (body: Buffer, parts = {}) => decode(remoteWrite, body, parts);
const up = { __name__: "up", job: "a" };
const everything: RemoteSeries[] = [
  {
    labels: { ...up, trace_id: "t" },
    samples: [
      [1000, NaN],
      [2000, "stale"],
    ],
    exemplars: [{ labels: { trace_id: "abc" }, time: 900, value: 0.5 }],
  },
];
const metadata = [{ type: 1, name: "up", help: "Whether it is up", unit: "ratio" }];

test("series are read back as they were sent", () => {
  const text = fc.string({ unit: "grapheme", minLength: 1 });
  const sample = fc.tuple(fc.integer({ min: -2e12, max: 8e12 }), fc.double());
  const series = fc.record({ name: text, tags: fc.dictionary(text, text), samples: fc.array(sample) });
  const roundTrips = fc.property(fc.array(series, { maxLength: 4 }), (sent) => {
    const body = encodeRemoteWrite(
      sent.map(({ name, tags, samples }) => ({ labels: { __name__: name, ...tags }, samples })),
    );
    const expected = sent.flatMap(({ name, tags, samples }) =>
      samples.map(([time, value]) => ({ name, kind: "untyped", unit: "", tags, time: time * 1000, value })),
    );
    expect(read(body).samples).toEqual(expected);
  });
  fc.assert(roundTrips, { seed: 3, numRuns: 200 });
});

test("a stale marker is told from an ordinary NaN, and exemplars and metadata are kept", () => {
  const result = read(encodeRemoteWrite(everything, metadata));
  expect(result.samples).toMatchObject([{ value: NaN, time: 1e6, tags: { job: "a", trace_id: "t" } }]);
  expect(result.staleMarkers).toMatchObject([{ time: 2e6 }]);
  expect(seriesOf(result.staleMarkers[0].series).name).toBe("up");
  expect(result.exemplars).toMatchObject([{ time: 9e5, value: 0.5, labels: { trace_id: "abc" } }]);
  expect(result.descriptions).toMatchObject([{ ...metadata[0], type: "counter" }]);
  expect(result.reply).toEqual({ status: 204 });
});

test("a label that follows the samples belongs to the series", () => {
  const first = encodeWriteRequest([{ labels: up, samples: [[1, 1]] }]);
  const more = encodeWriteRequest([{ labels: { late: "yes" } }]);
  const fields = Buffer.concat([first.subarray(2), more.subarray(2)]);
  const { samples } = read(compressSync(Buffer.concat([first, Buffer.of(0x0a, fields.length), fields])));
  expect(samples.map((sample) => sample.tags)).toEqual([{ job: "a" }, { job: "a", late: "yes" }]);
});

test.each<[RemoteSeries, string]>([
  [{ labels: { job: "a" }, samples: [[1, 1]] }, "__name__"],
  [{ labels: [...Object.entries(up), ["job", "b"]], samples: [[1, 1]] }, "repeated"],
  [{ labels: { ...up, long: "x".repeat(16_385) }, samples: [[1, 1]] }, "limit of 16384"],
  [{ labels: up, samples: [[1.7e15, 1]] }, "outside the years"],
  [{ labels: up, histograms: [1] }, "native histograms"],
])("bad item %# is refused and the rest kept", (bad, cause) => {
  const { samples, reply, refused } = read(encodeRemoteWrite([bad, { labels: up, samples: [[5, 7]] }]));
  expect(samples).toMatchObject([{ value: 7 }]);
  expect(reply.status).toBe(400);
  expect(String(reply.body)).toContain(cause);
  expect(JSON.parse(refused[0].payload).labels).toHaveProperty("job");
});

test("a 2.0 request gets 415, and one that names the 1.0 message is taken", () => {
  const body = encodeRemoteWrite(everything);
  const as = (message: string) => ({
    headers: { "content-type": `application/x-protobuf;proto=${message}` },
  });
  expect(errorOf(() => read(body, as("io.prometheus.write.v2.Request"))).status).toBe(415);
  expect(read(body, as("prometheus.WriteRequest")).accepted).toBe(2);
});

test("the declared length is checked before anything is expanded", () => {
  expect(errorOf(() => read(Buffer.of(0xff, 0xff, 0xff, 0xff, 0x0f))).code).toBe("body_too_large");
  expect(errorOf(() => read(encodeRemoteWrite(everything), { maxBodyBytes: 20 })).status).toBe(413);
  expect(errorOf(() => read(encodeWriteRequest(everything))).message).toContain("snappy");
});

test("mutated bodies cause no crash, before or after compression", () => {
  const mutated = mutationsOf(encodeWriteRequest(everything, metadata));
  expectToSurvive(
    remoteWrite,
    mutated.map((bytes) => compressSync(bytes)),
  );
  expectToSurvive(remoteWrite, mutationsOf(encodeRemoteWrite(everything, metadata)));
});
