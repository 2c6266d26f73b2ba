import fc from "fast-check";
import { expect, test } from "vitest";
import { ByteCache, sameBytes, viewOf } from "../../../platform/bytes/byte-cache.js";

const range = (text: string) => [viewOf(Buffer.from(`..${text}.`)), 2, 2 + text.length] as const;

test("an entry is found by its bytes and scope, wherever the bytes lie", () => {
  const cache = new ByteCache<string>();
  const bytes = Buffer.from("loss,run=1");
  cache.set(1, viewOf(bytes), 0, bytes.length, "key");
  bytes.fill(0);
  expect(cache.get(1, ...range("loss,run=1"))).toBe("key");
  expect(cache.get(2, ...range("loss,run=1"))).toBeUndefined();
  expect(cache.get(2 ** 32 + 1, ...range("loss,run=1"))).toBeUndefined();
  expect(cache.get(1, ...range("loss,run=2"))).toBeUndefined();
});

test("far more entries than fit are forgotten, never confused", () => {
  const budget = 64 * 1024;
  const cache = new ByteCache<string>(budget);
  const names = Array.from({ length: 50_000 }, (_, index) => `series-${index}`);
  for (const name of names) cache.set(0, ...range(name), name);
  const found = names.filter((name) => cache.get(0, ...range(name)) !== undefined);
  expect(found.map((name) => cache.get(0, ...range(name)))).toEqual(found);
  expect(found.at(-1)).toBe("series-49999");
  expect(found.length).toBeLessThan(budget / 128);
});

test("runs of bytes are the same exactly when Buffer.equals says so, also where they spell zeros and NaNs", () => {
  const run = fc.uint8Array({ maxLength: 5 }).map((words) => {
    const spelled = [0, -0, NaN, 1.5];
    return Buffer.from(Float64Array.from(words, (word) => spelled[word % 4]).buffer);
  });
  fc.assert(
    fc.property(run, fc.nat(40), fc.nat(40), fc.constantFrom(0, 1, 0x80), (left, cut, at, flipped) => {
      const right = Buffer.from(left);
      if (at < right.length) right[at] ^= flipped;
      const length = Math.min(cut, left.length);
      const expected = left.subarray(0, length).equals(right.subarray(0, length));
      expect(sameBytes(viewOf(left), 0, viewOf(right), 0, length)).toBe(expected);
    }),
    { seed: 1, numRuns: 5000 },
  );
});
