import fc from "fast-check";
import { expect, test } from "vitest";
import { JsonWriter } from "../../../platform/bytes/json-writer.js";

function written(value: unknown) {
  const out = new JsonWriter();
  out.value(value);
  return out.written.toString();
}

const unit = fc.constantFrom(
  "a",
  "b",
  " ",
  '"',
  "\\",
  "\n",
  "\u0000",
  "\u001f",
  "\u007f",
  "é",
  "€",
  "😀",
  "\ud83d",
  "\ude00",
);
const text = fc.string({ unit, maxLength: 200, size: "max" });
const plainText = fc.string({ unit: fc.constantFrom("a", "{", '"', "\\", "é"), maxLength: 200, size: "max" });

const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { depthSize: "small" },
    fc.oneof(
      text,
      plainText,
      fc.double(),
      fc.maxSafeInteger(),
      fc.constantFrom(null, true, false, undefined),
    ),
    fc.array(tie("value")),
    fc.dictionary(fc.oneof(plainText, fc.constantFrom("__proto__", "1", "")), tie("value")),
  ),
}));

test("any data is written as JSON.stringify writes it", () => {
  fc.assert(
    fc.property(value, (data) => {
      expect(written([data])).toBe(JSON.stringify([data]));
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test("so are the numbers, texts and objects at which it changes its way", () => {
  const numbers = [0, -0, 9, 10, 1e9 - 1, 1e9, 1e9 + 7, 2 ** 31, 2 ** 53 - 1, 2 ** 53, 1e21];
  const texts = [63, 64, 65_536, 65_537].flatMap((length) =>
    [..."a\u0001€"].map((one) => one.repeat(length)),
  );
  const data = [numbers, texts, { at: new Date(0) }];
  expect(written(data)).toBe(JSON.stringify(data));
});
