// Images, tables, text and files, as the bytes that are stored with a run.
import { readFileSync, statSync } from "node:fs";
import { extname, resolve } from "node:path";
import { isObject, misuse } from "./misuse.js";

/** A file up to this size is read at once. A larger one is read while it is sent. */
const COPIED_FILE_BYTES = 4 * 1024 * 1024;

const imageSignatures = { ".png": "89504e47", ".jpg": "ffd8ff", ".gif": "47494638" };

/** Bytes, or the path of the file that has them. */
export type Content = Buffer | string;

function csvCell(value: unknown): string {
  const text = isObject(value) || Array.isArray(value) ? JSON.stringify(value) : String(value ?? "");
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** It is read when it is logged, so making one never throws. */
export class Artifact {
  private constructor(readonly read: () => { suffix: string; content: Content }) {}

  static text(text: string): Artifact {
    return new Artifact(() => {
      if (typeof text !== "string") throw misuse("Artifact.text", '"text"', text, "a string");
      return { suffix: ".txt", content: Buffer.from(text) };
    });
  }

  /** Stored as CSV, with a column for each key. */
  static table(rows: Record<string, unknown>[]): Artifact {
    return new Artifact(() => {
      if (!Array.isArray(rows) || !rows.every(isObject))
        throw misuse("Artifact.table", '"rows"', rows, "an array of objects");
      const columns = [...new Set(rows.flatMap((row) => Object.keys(row)))];
      const lines = [columns, ...rows.map((row) => columns.map((column) => row[column]))];
      return {
        suffix: ".csv",
        content: Buffer.from(lines.map((line) => `${line.map(csvCell).join()}\n`).join("")),
      };
    });
  }

  /** The bytes of a PNG, JPEG or GIF file. */
  static image(bytes: Uint8Array): Artifact {
    return new Artifact(() => {
      const content = bytes instanceof Uint8Array ? Buffer.from(bytes) : Buffer.alloc(0);
      const start = content.toString("hex", 0, 4);
      const [suffix] =
        Object.entries(imageSignatures).find(([, signature]) => start.startsWith(signature)) ?? [];
      if (suffix === undefined)
        throw misuse("Artifact.image", '"bytes"', bytes, "those of a PNG, JPEG or GIF file");
      return { suffix, content };
    });
  }

  static file(path: string): Artifact {
    return new Artifact(() => {
      const found = statSync(path, { throwIfNoEntry: false });
      if (!found?.isFile()) throw new Error(`${path} is not a file, so it was not logged.`);
      return {
        suffix: extname(path),
        content: found.size <= COPIED_FILE_BYTES ? readFileSync(path) : resolve(path),
      };
    });
  }
}

export function runRoute(runId: string): string {
  return `/api/v1/runs/${encodeURIComponent(runId)}`;
}

export function artifactRoute(runId: string, path: string): string {
  const parts = path.split("/");
  if (parts.some((part) => ["", ".", ".."].includes(part)))
    throw new Error(`The artifact "${path}" has an empty part, "." or "..". Name it like "plots/loss.png".`);
  return `${runRoute(runId)}/artifacts/${parts.map(encodeURIComponent).join("/")}`;
}
