import fc from "fast-check";
import { expect, test } from "vitest";
import { Batch } from "../../../platform/log/batch.js";
import { EncodedKey, keyText } from "../../../platform/log/encoded-key.js";
import { decodeFrame, encodeFrame } from "../../../platform/log/frame.js";
import { ownedGroup } from "../../../platform/log/key-groups.js";
import { KnownSections } from "../../../platform/log/known-sections.js";
import { placeBatch } from "../../../platform/log/placement.js";
import { decodeRecord, encodeRecord } from "../../../platform/log/record.js";
import { seriesKey } from "../../../schemas/metrics/series.js";

function batchOf(keys: EncodedKey[], inGroups: boolean) {
  const batch = new Batch("tenant", 5);
  batch.resendKey = "key";
  keys.forEach((key, row) => batch.addSample(key, 1, row));
  batch.samples.keys.inGroups = inGroups;
  return batch;
}

test("keys in groups are read back, whichever groups came before, and always as the same bytes", () => {
  const names = ["a", 'b"', "c\\", "é", '","'];
  const tagSets = ["x", "y", "yy"].map((host) => new Map([["host", host.repeat(3000)]]));
  const lines = [...tagSets, new Map()].map((tags) =>
    names.map((name) => EncodedKey.of(seriesKey(name, "gauge", tags))),
  );
  const line = fc.constantFrom(...lines).chain((keys) => fc.subarray(keys));
  const known = new KnownSections<string>(100_000);
  fc.assert(
    fc.property(fc.array(line, { minLength: 2 }), (chosen) => {
      const keys = [...new Set(chosen.flat())];
      const texts = keys.map(({ key }) => key);
      const frame = encodeFrame(batchOf(keys, true));
      const [{ samples }] = decodeRecord(encodeRecord([frame]));
      expect(texts.map((_, row) => samples.keyAt(row))).toEqual(texts);
      expect(known.findAll(0, samples.keys.framed, keyText)).toEqual(texts);
      expect(encodeFrame(batchOf(texts.map(EncodedKey.of), true)).equals(frame)).toBe(true);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test("groups that a list takes whole are read back among other keys, with the same names or others", () => {
  const keysOf = (host: number, names: string[]) =>
    names.map((name) => EncodedKey.of(seriesKey(name, "gauge", new Map([["host", `${host}`.repeat(3000)]]))));
  const lines = [
    keysOf(1, ["a", "b"]),
    keysOf(2, ["a", "b"]),
    keysOf(3, ["a", "c", "d"]),
    keysOf(3, ["e", "f"]),
  ];
  const groups = lines.map((keys) => ownedGroup(keys)!);
  const known = new KnownSections<string>(100_000);
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...groups, ...lines.flat()), { minLength: 4 }), (chosen) => {
      const batch = batchOf([], true);
      for (const one of chosen) {
        if (one instanceof EncodedKey) batch.addSample(one, 1, 0);
        else batch.addGroup(one, 1, new Float64Array(3));
      }
      const texts = chosen
        .flatMap((one) => (one instanceof EncodedKey ? [one] : one.keys))
        .map(({ key }) => key);
      const { samples } = decodeFrame(encodeFrame(batch));
      expect(texts.map((_, row) => samples.keyAt(row))).toEqual(texts);
      expect(known.findAll(0, samples.keys.framed, keyText)).toEqual([...new Set(texts)]);
    }),
    { seed: 1, numRuns: 300 },
  );
});

const fleet = Array.from({ length: 70_000 }, (_, index) => {
  const host = Math.floor(index / 10);
  const tags = new Map([..."abcdefgh"].map((key, place) => [key, `value-${(host * 7919) % 9 ** place}`]));
  return EncodedKey.of(seriesKey(`cpu_${index % 10}`, "gauge", tags));
});

test("only a record with groups is of version 2", () => {
  const versionOf = (count: number, inGroups: boolean) =>
    encodeRecord([encodeFrame(batchOf(fleet.slice(0, count), inGroups))])[4];
  expect([versionOf(1000, true), versionOf(1000, false), versionOf(10, true)]).toEqual([2, 1, 1]);
});

test("a request is cut where it was before there were groups, so that its resend is known", () => {
  const partsOf = (count: number, inGroups: boolean) =>
    placeBatch(batchOf(fleet.slice(0, count), inGroups), 1).map(
      ({ bytes }) => decodeFrame(Buffer.from(bytes)).resendKey,
    );
  for (let count = 20_000; count <= fleet.length; count += 5000)
    expect(partsOf(count, true)).toEqual(partsOf(count, false));
});
