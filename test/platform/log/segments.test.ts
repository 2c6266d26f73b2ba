import { randomBytes } from "node:crypto";
import {
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { open } from "lmdb";
import { expect, onTestFinished } from "vitest";
import { Batch } from "../../../platform/log/batch.js";
import { decodeFrame, encodeFrame } from "../../../platform/log/frame.js";
import type { Log } from "../../../platform/log/log.js";
import { readRange } from "../../../platform/log/read-range.js";
import { decodeRecord, encodeRecord } from "../../../platform/log/record.js";
import { openBuiltLog, textOfLogFiles } from "../../support/embedded-log.js";
import { test } from "../../support/fixtures.js";
import { eventually } from "../../support/processes.js";

/** A record whose one batch is known by its tenant. */
function recordOf(tenant: string, paddingBytes = 0) {
  const batch = new Batch(tenant, 1);
  batch.add("changes", { collection: "c", id: "i", body: randomBytes(paddingBytes / 2).toString("hex") });
  return { partition: 0, value: encodeRecord([encodeFrame(batch)]) };
}

async function openLog(path: string) {
  const log = await openBuiltLog(path);
  onTestFinished(() => log.close());
  return log;
}

async function fill(path: string, tenants: string[]) {
  const log = await openLog(path);
  for (const tenant of tenants) await log.append([recordOf(tenant)]);
  return log;
}

async function contentsOf(log: Log) {
  const found: string[] = [];
  for await (const records of readRange(log.reader(0), (await log.bounds())[0]))
    for (const { offset, value } of records)
      found.push(`${offset} ${decodeRecord(value).map(({ tenant }) => tenant)}`);
  return found;
}

const without = (tenant: string) => (frames: Buffer[]) =>
  frames.some((frame) => decodeFrame(frame).tenant === tenant) ? [] : undefined;

const filesOf = (path: string, kind: string) =>
  readdirSync(path)
    .filter((name) => name.endsWith(kind))
    .map((name) => join(path, name));

test("what is rewritten or trimmed is in no file, and the rest keeps its offsets", async ({ folder }) => {
  const log = await fill(folder, ["expired", "kept", "secret", "private", "secret"]);
  expect(textOfLogFiles(folder)).toContain("private");
  await log.rewrite({ start: 0, end: 5 }, without("private"));
  // The second time, the records are in a packed segment.
  await log.rewrite({ start: 0, end: 4 }, without("secret"));
  expect(await contentsOf(log)).toEqual(["0 expired", "1 kept", "2 ", "3 ", "4 secret"]);
  await log.rewrite({ start: 4, end: 5 }, without("secret"));
  await log.trim(0, 1);
  await log.append([recordOf("later")]);
  await log.close();

  expect(await contentsOf(await openLog(folder))).toEqual(["1 kept", "2 ", "3 ", "4 ", "5 later"]);
  expect(textOfLogFiles(folder)).toContain("kept");
  expect(textOfLogFiles(folder)).not.toMatch(/expired|secret|private/);
});

test("a log that is trimmed to its end is empty on disk, and goes on from there", async ({ folder }) => {
  const log = await fill(folder, ["a", "b"]);
  await log.trim(0, 2);
  expect(await log.size()).toBe(0);
  await log.close();
  expect(await (await openLog(folder)).bounds()).toEqual([{ start: 2, end: 2 }]);
});

test("readers miss nothing while segments are closed, packed and rewritten under them", async ({
  folder,
}) => {
  const log = await openLog(folder);
  const count = 90;
  const write = async () => {
    for (let offset = 0; offset < count; offset++) await log.append([recordOf(`${offset}`, 500_000)]);
  };
  const read = async () => {
    const tenants: string[] = [];
    while (tenants.length < count) {
      for (const { value } of await log.reader(0).read(tenants.length, 2_000_000))
        tenants.push(decodeRecord(value)[0].tenant);
      if (tenants.length % 16 === 0) await log.rewrite({ start: 0, end: 10 }, (frames) => frames);
    }
    return tenants;
  };
  const expected = Array.from({ length: count }, (_, offset) => `${offset}`);
  const [, ...readings] = await Promise.all([write(), read(), read()]);
  expect(readings).toEqual([expected, expected]);

  await eventually(() => expect(filesOf(folder, ".plain")).toEqual([]));
  expect(await contentsOf(log)).toEqual(expected.map((tenant) => `${tenant} ${tenant}`));
  // Hexadecimal digits need half a byte each.
  await eventually(async () => expect(await log.size()).toBeLessThan(count * 500_000 * 0.7));
});

test("an append that is torn anywhere is dropped whole, and the log goes on", async ({ folder }) => {
  const log = await fill(folder, ["first"]);
  const [tail] = filesOf(folder, ".tail");
  const sound = statSync(tail).size;
  await log.append([recordOf("torn"), recordOf("torn")]);
  await log.close();
  const whole = readFileSync(tail);
  for (let length = sound; length < whole.length; length += 37) {
    writeFileSync(tail, whole.subarray(0, length));
    // A file system may lengthen a file before it has the bytes.
    if (length % 2 === 0) truncateSync(tail, whole.length);
    const reopened = await fill(folder, ["next"]);
    expect(await contentsOf(reopened)).toEqual(["0 first", "1 next"]);
    await reopened.close();
  }
});

test("damage to one append costs only its records, and a damaged packed file is named", async ({
  folder,
}) => {
  await (await fill(folder, ["a", "b", "c"])).close();
  const flipMiddleOf = (file: string) => {
    const bytes = readFileSync(file);
    bytes[bytes.length >> 1] ^= 1;
    writeFileSync(file, bytes);
  };
  flipMiddleOf(filesOf(folder, ".tail")[0]);
  const log = await openLog(folder);
  await log.rewrite({ start: 0, end: 3 }, (frames) => frames);
  expect(await contentsOf(log)).toEqual(["0 a", "2 c"]);
  await log.close();

  flipMiddleOf(filesOf(folder, ".packed")[0]);
  await expect(contentsOf(await openLog(folder))).rejects.toThrow(/packed is damaged/);
});

test("a rewrite or a trim that is killed before it removes the old file is finished at the next start", async ({
  folder,
}) => {
  const [path, before] = [join(folder, "log"), join(folder, "before")];
  const log = await fill(path, ["expired", "secret", "kept"]);
  await log.rewrite({ start: 0, end: 3 }, () => undefined);
  cpSync(path, before, { recursive: true });
  await log.rewrite({ start: 0, end: 3 }, without("secret"));
  cpSync(path, before, { recursive: true });
  await log.trim(0, 1);
  await log.close();
  cpSync(before, path, { recursive: true });
  writeFileSync(join(path, "state.json.new"), "half");
  expect(readdirSync(path)).toHaveLength(6);

  expect(await contentsOf(await openLog(path))).toEqual(["1 ", "2 kept"]);
  expect(readdirSync(path)).toHaveLength(3);
  expect(textOfLogFiles(path)).not.toMatch(/expired|secret/);
});

test("a log of format 1 is converted, also when that was killed half way", async ({ folder }) => {
  const [path, old] = [join(folder, "log"), join(folder, "old")];
  const root = open({ path: old, noSubdir: false });
  const [records, meta] = [
    root.openDB({ name: "records", encoding: "binary" }),
    root.openDB({ name: "meta", encoding: "json" }),
  ];
  for (const offset of [7, 8, 9]) await records.put(offset, recordOf(`t${offset}`, 3_000_000).value);
  await Promise.all([meta.put("identity", "old"), meta.put("end", 10), meta.put("bookmark:b", [[0, 8]])]);
  await root.close();

  for (const isAfterKill of [false, true]) {
    if (isAfterKill) truncateSync(filesOf(path, ".tail")[0], 7_000_000);
    cpSync(old, path, { recursive: true });
    const log = await openLog(path);
    await log.close();
    expect([await log.identity(), await log.loadBookmark("b")]).toEqual(["old", new Map([[0, 8]])]);
    expect(await log.bounds()).toEqual([{ start: 7, end: 10 }]);
    expect(existsSync(join(path, "data.mdb"))).toBe(false);
  }
  expect(await contentsOf(await openLog(path))).toEqual(["7 t7", "8 t8", "9 t9"]);
});
