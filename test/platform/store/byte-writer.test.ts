import fc from "fast-check";
import protobuf from "protobufjs";
import { expect, test } from "vitest";
import { ByteWriter } from "../../../platform/store/byte-writer.js";

// ClickHouse and protobuf write a string alike: its length in bytes as a varint, then UTF-8.
test("text of any length and script is written whole, also across the end of a piece", () => {
  const text = fc.oneof(fc.string({ maxLength: 60, size: "max" }), fc.string({ unit: "grapheme" }));
  const holds = (filler: number, texts: string[]) => {
    const [out, expected] = [new ByteWriter(), protobuf.Writer.create()];
    for (const value of ["x".repeat(filler), ...texts, ...texts.map((each) => `${each}é`)]) {
      out.text(value);
      expected.string(value);
    }
    expect(Buffer.concat(out.finish()).equals(expected.finish())).toBe(true);
  };
  fc.assert(fc.property(fc.integer({ min: 3900, max: 4096 }), fc.array(text), holds), {
    seed: 3,
    numRuns: 500,
  });
});
