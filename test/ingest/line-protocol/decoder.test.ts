import { Point } from "@influxdata/influxdb-client";
import fc from "fast-check";
import { expect, test } from "vitest";
import { lineProtocol } from "../../../ingest/line-protocol/protocol.js";
import { parseSeries, Problem } from "../../../ingest/line-protocol/syntax.js";
import { Outcome } from "../../../ingest/receiving/outcome.js";
import { Batch } from "../../../platform/log/batch.js";
import {
  decode,
  envelopeFor,
  errorOf,
  expectToSurvive,
  mutationsOf,
  RECEIVED_AT,
  seriesOf,
} from "../decoding.js";

const read = (body: string | Buffer, parts = {}) => decode(lineProtocol, body, parts);
const seeded = { seed: 3, numRuns: 500 };

test("each field is a gauge, and the field named value takes the measurement's name", () => {
  const { samples, reply, usedReceiveTime } = read(
    "gpu,b=2,a=1 value=0.5,mem=3i,n=4u,up=T,hot=false 1700000000123456789",
  );
  expect(samples.map(({ name, value }) => [name, value])).toEqual([
    ["gpu", 0.5],
    ["gpu_mem", 3],
    ["gpu_n", 4],
    ["gpu_up", 1],
    ["gpu_hot", 0],
  ]);
  expect(samples[0]).toMatchObject({ kind: "gauge", tags: { a: "1", b: "2" }, time: 1700000000123456 });
  expect([reply.status, usedReceiveTime]).toEqual([204, false]);
});

test("a known series may change its fields, their order and their types", () => {
  const fields = ["a=1,ab=2,b=3", "a=4,ab=5,b=6", "ab=7,a=8", 'a=9,ab="x",b=10', "a=11", "a=12,a\\=b=13"];
  const { samples, events } = read(fields.map((some, time) => `w,h=1 ${some} ${time}000`).join("\n"));
  expect(samples.map(({ name, value }) => `${name} ${value}`).join()).toBe(
    "w_a 1,w_ab 2,w_b 3,w_a 4,w_ab 5,w_b 6,w_ab 7,w_a 8,w_a 9,w_b 10,w_a 11,w_a 12,w_a=b 13",
  );
  expect(events).toMatchObject([{ metadata: { ab: "x" } }]);
});

test("what InfluxDB's client writes is read back", () => {
  const name = fc
    .string({ unit: fc.constantFrom(..."ab ,=\"'é😀_"), minLength: 1 })
    .map((text) => `k${text}`);
  const double = fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0);
  const nanos = fc.bigInt(0n, 8_000_000_000_000_000_000n);
  const text = fc.string({ unit: fc.constantFrom(...'a \n\\",=é') });
  const roundTrips = fc.property(name, fc.dictionary(name, name), name, double, text, nanos, (...parts) => {
    const [measurement, tags, field, value, note, time] = parts;
    const point = new Point(measurement)
      .floatField(field, value)
      .stringField("note", note)
      .timestamp(String(time));
    for (const [key, tag] of Object.entries(tags)) point.tag(key, tag);
    const { samples, events } = read(point.toLineProtocol()!);
    const micros = Number(time / 1000n);
    expect(samples).toEqual([
      { name: `${measurement}_${field}`, kind: "gauge", unit: "", tags, time: micros, value },
    ]);
    expect(events).toMatchObject([{ name: `${measurement}.text`, metadata: { note }, tags, time: micros }]);
  });
  fc.assert(roundTrips, seeded);
});

// The expected values are what InfluxDB 1.6 stores for these lines.
test.each([
  [String.raw`a\=b,k=v\"x f=1`, "a=b_f", { k: String.raw`v\"x` }],
  [String.raw`a\"b f\"g=1`, 'a"b_f"g', {}],
  [String.raw`a,k=v\\w f=1`, "a_f", { k: String.raw`v\\w` }],
  [String.raw`a,k=v\\,w f=1`, "a_f", { k: String.raw`v\,w` }],
  [String.raw`a,k="v" "f"=1`, 'a_"f"', { k: '"v"' }],
])("%s is unescaped as InfluxDB does it", (line, name, tags) => {
  expect(read(line).samples).toMatchObject([{ name, tags }]);
});

test("a decimal is the double that Number gives", () => {
  const decimal = fc.stringMatching(/^-?[0-9]{1,18}(\.[0-9]{0,24})?([eE][+-]?[0-9]{1,2})?$/);
  const agrees = (text: string) => Object.is(read(`m value=${text}`).samples[0].value, Number(text));
  fc.assert(fc.property(decimal, agrees), { ...seeded, numRuns: 2000 });
});

test.each([
  ["ns", "-1", -1],
  ["n", "999", 0],
  ["u", "5", 5],
  ["us", "5", 5],
  ["ms", "5", 5000],
  ["s", "-5", -5e6],
  ["m", "5", 3e8],
  ["h", "5", 1.8e10],
])("precision %s reads %s as %d microseconds", (precision, text, time) => {
  expect(read(`m value=1 ${text}`, { query: { precision } }).samples[0].time).toBe(time);
});

test("comments, blank lines, CRLF and a byte order mark are passed over, and untimed lines keep their order", () => {
  const { samples, usedReceiveTime, rejected } = read("\ufeff# note\r\n\r\n  m a=1,b=NaN\r\nm  a=-inf \r\n");
  expect(samples.map(({ value, time }) => [value, time - RECEIVED_AT])).toEqual([
    [1, 0],
    [NaN, 0],
    [-Infinity, 2],
  ]);
  expect([usedReceiveTime, rejected]).toEqual([true, 0]);
});

test("lineage ids, as tags or as strings, stay out of the series", () => {
  const lines = [
    "l,trace_id=t1,a=1 value=1",
    "l,a=1,trace_id=t2,work_id=w value=1",
    "l,a=1,trace_id=é\\ 3 value=1",
  ];
  const { samples, events } = read([...lines, 'l,a=1 value=1,trace_id="t4"', "l,a=1 value=1"].join("\n"));
  expect(samples.map((sample) => sample.tags)).toEqual(Array(5).fill({ a: "1" }));
  expect(samples.map((sample) => sample.lineage)).toEqual([
    { trace_id: "t1" },
    { trace_id: "t2", work_id: "w" },
    { trace_id: "é 3" },
    { trace_id: "t4" },
    undefined,
  ]);
  expect(events).toEqual([]);
});

test.each([
  ["m", "missing fields"],
  [",a=1 v=1", "missing measurement"],
  ["m,a v=1", "missing tag value"],
  ["m,trace_id= v=1", "missing tag value"],
  ["m,=1 v=1", "missing tag key"],
  ["m,trace_id=a=b v=1", "invalid tag format"],
  ["m,trace_id=1,trace_id=2 v=1", "duplicate tags"],
  [`m,trace_id=${"x".repeat(1025)} v=1`, "limit of 1024"],
  [`m,a=${"x".repeat(16_385)} v=1`, "limit of 16384"],
  ["m v=1,", "invalid field format"],
  ["m v=1,w=", "invalid field"],
  ["m v=1.5i", "invalid field"],
  ["m v=-1u", "invalid field"],
  ["m v=9223372036854775808i", "invalid field"],
  ["m v=1e999", "invalid field"],
  ["m v=0x10", "invalid field"],
  ['m v="open', "unbalanced quotes"],
  ['m v="a"5', "follows a closing quote"],
  ["m v=1 12.5", "bad timestamp"],
  ["m v=1 1 2", "bad timestamp"],
  ["m v=1 99999999999999999999", "outside the years"],
])("bad line %#, among good ones, is refused whole", (line, cause) => {
  const { samples, errors, refused } = read(`m v=7\n${line}\nm v=8`);
  expect(samples.map((sample) => sample.value)).toEqual([7, 8]);
  expect(errors).toEqual([{ index: 1, message: expect.stringContaining(cause) }]);
  expect(refused[0].payload).toBe(line);
});

test("text inside a bad line's string is not read as a line, and lines are numbered as in an editor", () => {
  const { samples, errors } = read('m s="a\nb"\nm v=x,s="\nhidden value=1\n"\nbad');
  expect(samples).toEqual([]);
  expect(errors.map((error) => /line \d/.exec(error.message)![0])).toEqual(["line 3", "line 6"]);
});

test("lines of known fields give the samples that were sent, and list each series once", () => {
  const fields = fc.oneof(fc.subarray(["a", "ab", "b", "é"], { minLength: 1 }), fc.constant(["b", "a", "b"]));
  const line = fc.record({
    host: fc.nat(2),
    fields,
    value: fc.nat(999),
    isTimed: fc.constantFrom(true, true, false),
  });
  let run = 0;
  const agrees = fc.property(fc.array(line, { minLength: 4, maxLength: 30, size: "max" }), (lines) => {
    const name = `m${run++}`;
    const body = lines.map(({ host, fields, value, isTimed }) => {
      const values = fields.map((field, place) => `${field}=${value + place / 4}`);
      return `${name},h=${host} ${values.join()}${isTimed ? " 5000" : ""}\n`;
    });
    const sent = lines.flatMap(({ host, fields, value }) =>
      fields.map((field, place) => `${name}_${field} ${host} ${value + place / 4}`),
    );
    // First with every series new, and then with every one known.
    for (let round = 0; round < 2; round++) {
      const batch = new Batch("default", RECEIVED_AT);
      lineProtocol.decode(
        Buffer.from(body.join("")),
        envelopeFor(lineProtocol),
        batch,
        new Outcome("", batch),
      );
      const { samples } = batch;
      const series = sent.map((_, row) => seriesOf(samples.keyAt(row)));
      expect(series.map(({ name, tags }, row) => `${name} ${tags.h} ${samples.values[row]}`)).toEqual(sent);
      expect(samples.length).toBe(sent.length);
      expect(samples.keys.length).toBe(new Set(sent.map((text) => text.replace(/ \S+$/, ""))).size);
    }
  });
  fc.assert(agrees, seeded);
});

test("a known series with new ids is read as the parser alone would read it", () => {
  const piece = fc.constantFrom(",a=1", ",trace_id=", ",span_id=s", "t", "é", "=", ",", "\\,", "\\ ", "\\=");
  const agrees = fc.property(fc.array(piece, { maxLength: 5 }), (pieces) => {
    const series = `m${pieces.join("")}`;
    const { samples } = read(`m v=1\nm,a=1 v=1\n${series} value=1`);
    const parsed = parseSeries(series);
    expect(samples).toHaveLength(parsed instanceof Problem ? 2 : 3);
    if (parsed instanceof Problem) return;
    const { name, tags, lineage } = samples[2];
    expect([name, { ...tags, ...lineage }]).toEqual([parsed.measurement, Object.fromEntries(parsed.tags)]);
    expect(tags).not.toHaveProperty("trace_id");
  });
  fc.assert(agrees, { ...seeded, numRuns: 1500 });
});

test("broken UTF-8 is refused, not replaced", () => {
  expect(read(Buffer.from("m,a=\xe9 v=1", "latin1")).errors[0].message).toContain("UTF-8");
});

test("each version has its own form of error", () => {
  const message = expect.stringMatching(/^partial write: unable to parse 'é' \(line 2\).* dropped=1$/);
  const v1 = read("m v=1\né").reply;
  expect(v1).toMatchObject({ status: 400, body: { error: message } });
  expect(v1.headers!["x-influxdb-error"]).toMatch(/^[ -~]+$/);
  expect(read("m v=1\né", { path: "/api/v2/write" }).reply.body).toEqual({ code: "invalid", message });
  const error = errorOf(() => read("", { query: { precision: "days" } }));
  expect(lineProtocol.replyError!(error, envelopeFor(lineProtocol)).body).toEqual({ error: error.message });
});

test("mutated bodies cause no crash", () => {
  const body = 'a\\ b,k=v\\,w,trace_id=t x=1.5,y=-2i,s="q\\"\n" 1700000000000000000\n#c\nm value=true\n';
  expectToSurvive(lineProtocol, mutationsOf(Buffer.from(body), ' ,="\\\n-.i'));
});
