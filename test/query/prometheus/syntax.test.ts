import { expect, test } from "vitest";
import {
  formatFloat,
  formatSampleValue,
  parseQuery,
  parseSelector,
} from "../../../query/prometheus/engine/index.js";
import { MemoryBackend } from "../../support/promql-memory.js";

test.for([
  ["1. + .5", 1.5],
  ["0X1f + 0x_1_0", 47],
  ["017", 15],
  ["1_000.5e-1", 100.05],
  ["1h30m - 500ms", 5399.5],
  ["-2 ^ 2", -4],
  ["2 ^ -1 ^ 2", 0.5],
  ["2 ^ 3 ^ 2", 512],
  ["1 -1 - - # a comment\n 1", 1],
  ["1 ^ NaN", 1],
  ["-iNf", -Infinity],
  [String.raw`"\a\t\"\101\x42\u00e9\U0001F600"`, '\x07\t"ABé😀'],
  ["`a\\n#\n1.`", "a\\n#\n1."],
] as const)("%s is %s", async ([query, value]) => {
  expect(await new MemoryBackend().instant(query, 0)).toMatchObject({ value });
});

test.for([
  ["# nothing", "1:1: parse error: no expression found in input"],
  ["up +\n  nope(up)", '2:3: parse error: unknown function with name "nope"'],
  ["sum(up", "1:7: parse error: unclosed left parenthesis"],
  ["up up", '1:4: parse error: unexpected "up"'],
  ['up{a="b}', "1:6: parse error: unterminated quoted string"],
  [String.raw`up{a=~"\d"}`, String.raw`1:8: parse error: unknown escape sequence \d`],
  ['up{a=~"(?=b)"}', "1:4: parse error: error parsing regexp"],
  ["rate(up)", '1:6: parse error: expected type range vector in call to function "rate", got instant vector'],
  ["round(up, 1, 2)", 'expected at most 2 argument(s) in call to "round", got 3'],
  ['{a=~".*"}', "at least one non-empty matcher"],
  ['up{"down"}', "metric name must not be set twice"],
  ["up[0s]", "duration must be greater than 0"],
  ["up[1.5m]", "bad number or duration syntax"],
  ["up @ Inf", "timestamp out of bounds"],
  ["limitk(1, up)", "experimental"],
  ["mad_over_time(up[1m])", "experimental"],
  ["up[1m * 2]", "experimental"],
  ["rate(up[1m] anchored)", "experimental"],
  ["up + fill(0) up", "experimental"],
])("%s is refused", ([query, message]) => {
  expect(() => parseQuery(query)).toThrow(message);
});

test("the length and depth of a query are limited", () => {
  expect(() => parseQuery(`up{a="${"b".repeat(140_000)}"}`)).toThrow("the limit is 131072");
  expect(() => parseQuery(`${"(".repeat(5000)}1${")".repeat(5000)}`)).toThrow("500 levels");
  expect(() => parseQuery(`1${"+1".repeat(129)}`)).toThrow("more than 128 operators in a row");
  expect(() => parseQuery(`${"-".repeat(20_000)}up`)).toThrow("more than 128 operators in a row");
  const chains = `${"(".repeat(5)}1${`${"+1".repeat(120)})`.repeat(5)}`;
  expect(() => parseQuery(chains)).toThrow("500 levels");
});

test("a query just within the limits runs", async () => {
  const backend = new MemoryBackend();
  const chain = new Array(129).fill(`absent(${"long_name".repeat(80)} offset 1m)`).join(" + ");
  expect(await backend.instant(chain, 0)).toMatchObject({ samples: [{ value: 129 }] });
  const nested = `${"abs(".repeat(240)}vector(-1)${")".repeat(240)}`;
  expect(await backend.instant(nested, 0)).toMatchObject({ samples: [{ value: 1 }] });
});

test("a bare selector gives its matchers, and anything more is refused", () => {
  expect(parseSelector('up{"a.b"!~"c"}')).toEqual([
    { name: "__name__", operator: "=", value: "up" },
    { name: "a.b", operator: "!~", value: "c" },
  ]);
  for (const text of ["up[1m]", "up offset 1m", "(up)", "1"]) {
    expect(() => parseSelector(text)).toThrow("only a series selector");
  }
});

test.for([
  [-0, "-0", "-0"],
  [Infinity, "+Inf", "+Inf"],
  [NaN, "NaN", "NaN"],
  [0.000001, "0.000001", "0.000001"],
  [-1.5e-7, "-0.00000015", "-1.5e-07"],
  [1.25e21, "1250000000000000000000", "1.25e+21"],
] as const)("%s is written as Go writes it", ([value, plain, inSample]) => {
  expect([formatFloat(value), formatSampleValue(value)]).toEqual([plain, inSample]);
});
