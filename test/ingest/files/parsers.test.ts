import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { DateTime } from "luxon";
import { expect } from "vitest";
import { csvRecords } from "../../../ingest/files/csv-records.js";
import { TimeReader } from "../../../ingest/files/dates.js";
import { jsonObjects } from "../../../ingest/files/json-values.js";
import { readNumber } from "../../../ingest/files/numbers.js";
import { wholeLines } from "../../../ingest/files/rows.js";
import { detectEncoding } from "../../../ingest/files/text.js";
import { guardFormula, unguardFormula } from "../../../platform/encoders/spreadsheet-text.js";
import { test } from "../../support/fixtures.js";

const seeded = { seed: 3, numRuns: 200 };
const pieceSize = fc.integer({ min: 1, max: 40 });
const awkwardText = fc.string({ unit: fc.constantFrom(..."ab1 ,;\"'=-\n{}\\é😀") });

async function* inPieces(whole, size) {
  for (let start = 0; start < whole.length; start += size) yield whole.slice(start, start + size);
}

async function collect<Item>(groups: AsyncIterable<Item[]>) {
  const items: Item[] = [];
  for await (const group of groups) items.push(...group);
  return items;
}

test("CSV records come back, however the text is cut", async () => {
  const table = fc.array(fc.array(awkwardText, { minLength: 2, maxLength: 4 }), { minLength: 1 });
  const quoted = (cell) => (/[",\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
  const property = fc.asyncProperty(
    table,
    pieceSize,
    fc.constantFrom("\n", "\r\n", "\r"),
    async (rows, size, end) => {
      const text = rows.map((row) => row.map(quoted).join(",") + end).join("");
      const records = await collect(csvRecords(wholeLines(inPieces(text, size)), ","));
      const trimmed = (cells) => cells.map((cell) => cell.trim());
      expect(records.map(({ cells }) => trimmed(cells))).toEqual(rows.map(trimmed));
    },
  );
  await fc.assert(property, seeded);
});

test("the objects of a JSON array come back, however the text is cut", async () => {
  const objects = fc.array(fc.dictionary(awkwardText, fc.oneof(awkwardText, fc.jsonValue())));
  const property = fc.asyncProperty(objects, pieceSize, async (rows, size) => {
    const texts = await collect(jsonObjects(inPieces(JSON.stringify(rows, null, size % 3), size)));
    expect(JSON.stringify(texts.map(({ text }) => JSON.parse(text)))).toBe(JSON.stringify(rows));
  });
  await fc.assert(property, seeded);
});

test("UTF-8 is known, wherever a character is cut", async () => {
  const property = fc.asyncProperty(awkwardText, pieceSize, async (text, size) => {
    expect(await detectEncoding({ read: () => inPieces(Buffer.from(`x${text}`), size) })).toBe("utf-8");
  });
  await fc.assert(property, seeded);
});

test("numbers come back as each locale writes them", () => {
  const locales = fc.constantFrom<[string, "point" | "comma"]>(
    ["en-US", "point"],
    ["en-IN", "point"],
    ["de-CH", "point"],
    ["de-DE", "comma"],
    ["fr-FR", "comma"],
    ["sv-SE", "comma"],
  );
  const property = fc.property(fc.integer(), locales, (thousandths, [locale, mark]) => {
    expect(readNumber((thousandths / 1000).toLocaleString(locale), mark)).toBe(thousandths / 1000);
  });
  fc.assert(property, seeded);
});

test.for<[string, number]>([
  ["0.25-", -0.25],
  ["(1,200)", -1200],
  ["93.5%", 0.935],
  ["$0.02", 0.02],
  ["tensor(0.53, device='cuda:0')", 0.53],
])("%s is %d", ([text, value]) => {
  expect(readNumber(text, "point")).toBe(value);
});

test("times come back as Luxon writes them", () => {
  const spellings = fc.constantFrom<[string, "dmy" | "mdy"]>(
    ["d.M.yyyy H:mm:ss", "dmy"],
    ["M/d/yy h:mm:ss a", "mdy"],
    ["yyyy/MM/dd HH:mm:ss", "dmy"],
    ["EEE, dd MMM yyyy HH:mm:ss ZZZ", "mdy"],
    ["MMMM d, yyyy h:mm:ss a", "dmy"],
    ["yyyyMMdd'T'HHmmss'Z'", "dmy"],
  );
  const property = fc.property(fc.nat(), spellings, (seconds, [format, order]) => {
    const text = DateTime.fromSeconds(seconds, { zone: "utc", locale: "en-US" }).toFormat(format);
    expect(new TimeReader(order, {}).fromDate(text)).toBe(seconds * 1e6);
  });
  fc.assert(property, seeded);
});

test("the guard against formulas comes off again", () => {
  fc.assert(
    fc.property(awkwardText, (text) => unguardFormula(guardFormula(text)) === text),
    seeded,
  );
});

test("a damaged file is read or refused, and never a fault of the server", async ({ cupel }) => {
  const files = [
    'Title\nstep;date;city;loss\n1;13.04.2026 15:00;"Zü;rich";1.234,5\n2;14.04.2026;Bern;5%\n',
    "name,value,kind,timestamp\na,1,counter,1767323045\nb,NaN,gauge,2026-01-02T03:04:05Z\n",
    '{"step":1,"a":{"b":NaN},"c":[1]}\n{"type":"event","name":"e","measurements":{"x":1}}\n',
    '[{"type":"metric","name":"h","kind":"delta_histogram","timestamp":1,"distribution":{"count":1,"bounds":[1],"counts":[1,0]}}]',
    "name,timestamp,value,step,kind,unit,start,distribution,m\nx,2026-01-02,1,2,gauge,s,,,'=a\n",
  ].flatMap((text) => [Buffer.from(text), Buffer.from(text), Buffer.from(text, "utf16le"), gzipSync(text)]);
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('",;\n\r{}[]0-')));
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(3), fc.array(byte, { maxLength: 2 })), {
    minLength: 1,
    maxLength: 3,
  });
  const property = fc.asyncProperty(fc.constantFrom(...files), edits, async (file, changes) => {
    const bytes = [...file];
    for (const [place, removed, added] of changes) bytes.splice(place % bytes.length, removed, ...added);
    const { status } = await cupel.request("POST", "/api/v1/import?dry_run=true", Buffer.from(bytes));
    expect([200, 400, 415]).toContain(status);
  });
  await fc.assert(property, { ...seeded, numRuns: 250 });
});
