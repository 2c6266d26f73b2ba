// A segment is one file of the embedded log, which holds the records of a run of offsets. Its name says which.
import { readdir, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { DRAFT_SUFFIX, syncFolder } from "../../process/durable-files.js";
import type { Bounds, LogRecord } from "../log.js";

/** The tail takes appends. It is closed by renaming it, and is then plain until it is packed. */
export type SegmentKind = "tail" | "plain" | "packed";

export interface SegmentName extends Bounds {
  kind: SegmentKind;
}

export interface Segment extends SegmentName {
  readonly path: string;
  /** On disk. */
  readonly bytes: number;
  /** The records from `offset` on: about `maxBytes` of them once they are expanded, and at least one if there is any. */
  read(offset: number, maxBytes: number): Promise<LogRecord[]>;
  close(): Promise<void>;
}

const NAME = /^(\d{16})(?:-(\d{16}))?\.(tail|plain|packed)$/;

export function pathOf(folder: string, { start, end, kind }: SegmentName): string {
  const offsets = kind === "tail" ? [start] : [start, end];
  return join(folder, `${offsets.map((offset) => String(offset).padStart(16, "0")).join("-")}.${kind}`);
}

function parseName(file: string): SegmentName[] {
  const [, start, end, kind] = NAME.exec(file) ?? [];
  if (kind === undefined) return [];
  return [{ start: Number(start), end: Number(end ?? Infinity), kind: kind as SegmentKind }];
}

/** A segment is replaced by one that ends where it does, and that is packed or begins later. */
function replaces(newer: SegmentName, older: SegmentName): boolean {
  return newer.end === older.end && newer.kind === "packed";
}

/** The folder's segments in order, after finishing whatever a crash has interrupted. A tail's end is left open. */
export async function recoverSegments(folder: string): Promise<SegmentName[]> {
  const files = await readdir(folder);
  for (const draft of files.filter((file) => file.endsWith(DRAFT_SUFFIX))) await rm(join(folder, draft));
  const isPacked = ({ kind }: SegmentName): number => Number(kind === "packed");
  const names = files.flatMap(parseName).sort((a, b) => a.start - b.start || isPacked(a) - isPacked(b));

  const current: SegmentName[] = [];
  for (const [index, name] of names.entries()) {
    const next = names.at(index + 1);
    if (next !== undefined && replaces(next, name)) {
      await rm(pathOf(folder, name));
    } else if (next !== undefined && name.kind === "tail") {
      const closed: SegmentName = { ...name, end: next.start, kind: "plain" };
      await rename(pathOf(folder, name), pathOf(folder, closed));
      current.push(closed);
    } else {
      current.push(name);
    }
  }
  await syncFolder(folder);
  return current;
}
