import type { JsonObject } from "../../../../schemas/common/json.js";
import type { FileContext } from "../../../../schemas/files/files.js";
import type { Folder } from "../folder.js";

export interface LogFile {
  path: string;
  context?: FileContext;
}

export interface FoundRun {
  tool: string;
  /** The run is named after this, and its id comes from this and from `seed`. */
  path: string;
  /** What tells it from an earlier run at the same path. Left out, the first row of its first file. */
  seed?: string;
  /** Where the tool has them. */
  id?: string;
  name?: string;
  files: LogFile[];
  /** The folders in it that hold no further runs. */
  claims?: Folder[];
  config?: JsonObject;
  labels?: Record<string, string>;
  notes?: string;
  experiment?: string;
  /** In milliseconds since 1970. Left out, they are those of the samples. */
  startedAt?: number;
  endedAt?: number;
  /** Left out if the tool does not say. */
  state?: "finished" | "failed" | "killed" | "unfinished" | "deleted";
}

/** How a tool lays out the folder of one run. */
export interface Layout {
  /** The names of all the files in which the tool logs the same numbers. `find` chooses among them. */
  logs?: RegExp;
  find(folder: Folder, walk: { isWatching: boolean }): FoundRun | undefined;
}

export function logFiles(...paths: (string | undefined)[]): LogFile[] {
  return paths.flatMap((path) => (path === undefined ? [] : [{ path }]));
}
