// An evaluation's folder. `results.jsonl` gains a line as each task ends, and is both the checkpoint and the outbox.
import { closeSync, existsSync, fstatSync, fsyncSync, ftruncateSync, mkdirSync, openSync } from "node:fs";
import { readFileSync, readSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import type { Json } from "../../schemas/common/json.js";
import type { Tags } from "../options.js";
import { sha256 } from "./experiment.js";
import type { Note, Step } from "./task.js";

/** What the server keeps of a task, as the metadata of its event. */
export interface TaskSummary {
  index: number;
  item_id: string;
  condition: string;
  repeat: number;
  final_status: "success" | "failed_permanent" | "failed_retries_exhausted";
  attempts: number;
  error?: string;
  input: Json;
  expected?: Json;
  output?: Json;
  scores: Record<string, number>;
  score_errors?: Record<string, string>;
  explanations?: Record<string, string>;
  stated_cost: number;
  needs_price: boolean;
}

export interface TaskRecord extends TaskSummary {
  /** Absent from a task that was read back from the server. */
  trace?: {
    id: string;
    span_id: string;
    start: number;
    end: number;
    /** Of the last attempt. */
    duration_ms: number;
    tags?: Tags;
    steps: Step[];
    notes: Note[];
  };
}

const CHUNK_BYTES = 512 * 1024;
const NEWLINE = 10;
const held = new Set<string>();

export function folderOf(stateDir: string | undefined, tenant: string | undefined, id: string): string {
  const readable = id.replace(/[^\w-]/g, "_").slice(0, 80);
  const unique = sha256(`${tenant ?? ""}\n${id}`).slice(0, 8);
  return resolve(stateDir ?? (process.env.CUPEL_EVAL_DIR || ".cupel-evals"), `${readable}-${unique}`);
}

export function readState<Value>(folder: string, name: string): Value | undefined {
  const path = join(folder, `${name}.json`);
  return existsSync(path) ? JSON.parse(readFileSync(path, "utf8")) : undefined;
}

function isAlive(pid: number): boolean {
  try {
    return pid > 0 && process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EPERM";
  }
}

function lock(path: string): void {
  if (existsSync(path)) {
    const holder = Number(readFileSync(path, "utf8"));
    // In a container, a process that was killed often had this one's id.
    if (holder === process.pid ? held.has(path) : isAlive(holder))
      throw new Error(`Process ${holder} is running this evaluation. If it is not, remove ${path}.`);
    rmSync(path, { force: true });
  }
  writeFileSync(path, String(process.pid), { flag: "wx" });
  held.add(path);
}

export class Journal {
  size = 0;
  readonly path: string;
  readonly #file: number;

  constructor(readonly folder: string) {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    lock(join(folder, "lock"));
    writeFileSync(join(folder, ".gitignore"), "*\n");
    this.path = join(folder, "results.jsonl");
    this.#file = openSync(this.path, "a+");
    this.size = fstatSync(this.#file).size;
  }

  /** Gives every record, and drops the half of a line that a kill may have left. */
  *recover(): Generator<TaskRecord> {
    let offset = 0;
    for (let chunk = this.read(0); chunk.end > offset; chunk = this.read(offset)) {
      yield* chunk.records;
      offset = chunk.end;
    }
    if (offset < this.size) ftruncateSync(this.#file, offset);
    this.size = offset;
  }

  /** The whole lines in about one chunk from `offset`, and at least one if there is one. */
  read(offset: number): { records: TaskRecord[]; end: number } {
    for (let wanted = CHUNK_BYTES; ; wanted *= 2) {
      const bytes = Buffer.allocUnsafe(Math.min(wanted, this.size - offset));
      readSync(this.#file, bytes, 0, bytes.length, offset);
      const length = bytes.lastIndexOf(NEWLINE) + 1;
      if (length === 0 && bytes.length === wanted) continue;
      const lines = bytes.toString("utf8", 0, length).split("\n").slice(0, -1);
      try {
        return { records: lines.map((line) => JSON.parse(line)), end: offset + length };
      } catch (cause) {
        throw new Error(`${this.path} is damaged. Remove its folder, to carry on from what Cupel has.`, {
          cause,
        });
      }
    }
  }

  append(record: TaskRecord): void {
    const line = Buffer.from(`${JSON.stringify(record)}\n`);
    writeFileSync(this.#file, line);
    this.size += line.length;
  }

  /** A written line outlives the process at once, and a loss of power after this. */
  flush(): void {
    fsyncSync(this.#file);
  }

  save(name: string, value: unknown): void {
    const path = join(this.folder, `${name}.json`);
    writeFileSync(`${path}.part`, JSON.stringify(value), { flush: true });
    renameSync(`${path}.part`, path);
  }

  close(): void {
    closeSync(this.#file);
    const path = join(this.folder, "lock");
    rmSync(path, { force: true });
    held.delete(path);
  }
}
