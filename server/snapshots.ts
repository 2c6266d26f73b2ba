// Only the process that holds a data folder can make its files stand still. So `cupel backup` asks it for a snapshot,
// which is a folder of links to those files. They talk through files, since the folder may be all that they share.
import { randomUUID } from "node:crypto";
import { existsSync, readdirSync } from "node:fs";
import { mkdir, readFile, rm, stat, utimes, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { replaceFile } from "../platform/process/durable-files.js";
import type { Logger } from "../platform/process/logger.js";
import { sleep } from "../platform/process/waiting.js";
import { messageOf } from "../schemas/common/errors.js";

/** Strict, because what has such a name gets removed. */
const SNAPSHOT_NAME = /^\.snapshot-[\da-f-]{36}(?=(\.request)?$)/;
const REQUEST_SUFFIX = ".request";
const ANSWER = "answer.json";
/** Each side touches its file this often. One that stays untouched for long was left by a process that has died. */
const PULSE_MILLIS = 1000;
const SILENCE_MILLIS = 30_000;
const POLL_MILLIS = 50;

type Fill = (snapshot: string) => Promise<void>;

function touch(path: string): Promise<void> {
  return utimes(path, new Date(), new Date()).catch(() => undefined);
}

/** In milliseconds since 1970, or 0 if there is no such file. */
async function touchedAt(path: string): Promise<number> {
  return (await stat(path).catch(() => undefined))?.mtimeMs ?? 0;
}

async function whileTouching<Result>(path: string, work: () => Promise<Result>): Promise<Result> {
  const pulse = setInterval(() => void touch(path), PULSE_MILLIS);
  return work().finally(() => clearInterval(pulse));
}

/** The answer goes first, so that whoever finds it after copying knows that nothing was missing. */
async function remove(snapshot: string): Promise<void> {
  for (const path of [snapshot + REQUEST_SUFFIX, join(snapshot, ANSWER), snapshot])
    await rm(path, { recursive: true, force: true, maxRetries: 3 });
}

async function attendTo(snapshot: string, fill: Fill): Promise<void> {
  // A snapshot that was left would keep erased data on the disk.
  if (Date.now() - (await touchedAt(snapshot + REQUEST_SUFFIX)) > SILENCE_MILLIS) return remove(snapshot);
  if (existsSync(join(snapshot, ANSWER))) return;
  await rm(snapshot, { recursive: true, force: true });
  await mkdir(snapshot);
  const error = await whileTouching(snapshot, () => fill(snapshot)).catch(messageOf);
  await replaceFile(join(snapshot, ANSWER), JSON.stringify({ error }));
}

async function attendUntilAborted(
  dataDir: string,
  fill: Fill,
  logger: Logger,
  signal: AbortSignal,
): Promise<void> {
  while (!signal.aborted) {
    try {
      const names = readdirSync(dataDir).flatMap((name) => SNAPSHOT_NAME.exec(name)?.[0] ?? []);
      for (const name of new Set(names)) await attendTo(join(dataDir, name), fill);
    } catch (error) {
      logger.warn(`Cannot attend to backups: ${messageOf(error)}`);
      await sleep(SILENCE_MILLIS, signal);
    }
    await sleep(PULSE_MILLIS, signal);
  }
}

/** The holder's side. Gives the function that stops it. */
export function serveSnapshots(dataDir: string, fill: Fill, logger: Logger): () => Promise<void> {
  const stopping = new AbortController();
  const attending = attendUntilAborted(dataDir, fill, logger, stopping.signal);
  return () => {
    stopping.abort();
    return attending;
  };
}

async function untilAnswered(snapshot: string): Promise<void> {
  const askedAt = Date.now();
  while (!existsSync(join(snapshot, ANSWER))) {
    if (Date.now() - Math.max(askedAt, await touchedAt(snapshot)) > SILENCE_MILLIS)
      throw new Error("The process that holds the data folder does not answer. Try again, or stop it first.");
    await sleep(POLL_MILLIS);
  }
  const { error } = JSON.parse(await readFile(join(snapshot, ANSWER), "utf8")) as { error?: string };
  if (error !== undefined) throw new Error(`The server could not make a snapshot: ${error}`);
}

/** The other side. The snapshot is a folder laid out as a data folder is, and lasts until `copy` ends. */
export async function withSnapshot(
  dataDir: string,
  copy: (snapshot: string) => Promise<void>,
): Promise<void> {
  const snapshot = join(dataDir, `.snapshot-${randomUUID()}`);
  await writeFile(snapshot + REQUEST_SUFFIX, "");
  try {
    await whileTouching(snapshot + REQUEST_SUFFIX, () => untilAnswered(snapshot).then(() => copy(snapshot)));
    if (!existsSync(join(snapshot, ANSWER)))
      throw new Error("The backup stood still for so long that the server removed its snapshot. Try again.");
  } finally {
    await remove(snapshot);
  }
}
