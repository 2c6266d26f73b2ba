// The events that make imported files an ordinary run.
import { createHash } from "node:crypto";
import { basename, resolve } from "node:path";
import { settingsWithoutSecrets } from "../../../conventions/imported-settings.js";
import type { JsonObject } from "../../../schemas/common/json.js";
import { MILLISECOND, readTime, type Micros } from "../../../schemas/common/time.js";
import type { ImportReply } from "../../../schemas/files/files.js";
import { headOf, statOf } from "./folder.js";
import type { FoundRun } from "./layouts/layout.js";

const NAME_IN_ID = 40;

export const closingEvents = {
  finished: "run.finish",
  failed: "run.fail",
  killed: "run.kill",
  resumed: "run.resume",
};

/** What stays the same as a log grows, also when its logger adds columns, and differs when it is begun anew. */
export function seedOf(path: string): string {
  if (!/\.(csv|tsv|jsonl?|ndjson|txt)$/.test(path)) return basename(path);
  const [first, second = ""] = headOf(path).toString().split(/\r?\n/);
  const row = /^[#{[]/.test(first) ? first : second;
  return row
    .split(/[,;\t]/)
    .filter(Boolean)
    .sort()
    .join();
}

export function runIdOf({ id, path, seed, files }: FoundRun): string {
  if (id !== undefined) return id;
  const digest = createHash("sha256")
    .update(`${resolve(path)}\n${seed ?? seedOf(files[0].path)}`)
    .digest("hex");
  const name = basename(resolve(path))
    .replace(/\.(csv|tsv|jsonl?|txt)$/, "")
    .replace(/[^\w.-]+/g, "-");
  return `${name.slice(0, NAME_IN_ID)}-${digest.slice(0, 10)}`;
}

function timesOf(replies: ImportReply[], which: "first_time" | "last_time"): Micros[] {
  return replies.flatMap((reply) => readTime(reply[which]) ?? []);
}

/** Rows without times get that of their file's last change, and so say nothing of the start. Its making does. */
function startOf(run: FoundRun, replies: ImportReply[]): Micros {
  const told = run.startedAt ?? (statOf(run.path)?.birthtimeMs || Date.now());
  return Math.min(Math.floor(told) * MILLISECOND, ...timesOf(replies, "first_time"));
}

/** Always after the start, since the later of the two sets the run's state. */
export function endOf(run: FoundRun, replies: ImportReply[]): Micros {
  return Math.max(
    (run.endedAt ?? 0) * MILLISECOND,
    startOf(run, replies) + 1,
    ...timesOf(replies, "last_time"),
  );
}

/** A writer that began after another had stopped, and went back in the steps, took up from a checkpoint. */
function restoresIn(replies: ImportReply[]): Micros[] {
  const curves = replies.filter(({ format, curve }) => format === "tfevents" && curve !== undefined);
  const goesBack = (later: ImportReply): boolean =>
    curves.some(
      ({ curve, last_time }) =>
        curve!.series === later.curve!.series &&
        curve!.last_step >= later.curve!.first_step &&
        readTime(last_time)! < readTime(later.first_time)!,
    );
  return timesOf(curves.filter(goesBack), "first_time");
}

export function runEvent(name: string, run_id: string, time: Micros, metadata?: object): JsonObject {
  return { type: "event", name, run_id, timestamp: Math.round(time), metadata: metadata as JsonObject };
}

export function openingEvents(run: FoundRun, id: string, replies: ImportReply[]): JsonObject[] {
  const { name = basename(resolve(run.path)), config = {}, labels, notes } = run;
  const description = { name, config: settingsWithoutSecrets(config), labels, notes };
  return [
    runEvent("run.start", id, startOf(run, replies), description),
    ...restoresIn(replies).map((time) => runEvent("run.restore", id, time - 1)),
  ];
}
