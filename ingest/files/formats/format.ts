import { CupelError } from "../../../schemas/common/errors.js";
import { fileLimits, type ImportOptions, type ImportReply } from "../../../schemas/files/files.js";
import type { Row, Warn } from "../rows.js";
import type { Content } from "../text.js";

/** A file whose format is known. It can be read more than once. */
export interface Opened {
  description: Pick<ImportReply, "format" | "encoding" | "delimiter" | "header_line" | "tool">;
  rows(): AsyncIterable<Row[]>;
}

export interface Reading {
  options: ImportOptions;
  warn: Warn;
}

/** A format that is known by its first bytes. */
export interface BinaryFormat {
  begins(head: Buffer): boolean;
  open(content: Content, reading: Reading): Opened | Promise<Opened>;
}

/** A format of text with one sample on each line, and no header. */
export interface LineFormat {
  format: string;
  tool: string;
  /** Whether a file with these first lines is in the format. None of them is empty. */
  fits(lines: string[]): boolean;
  /** Throws if the file cannot be read with these options. */
  check?(options: ImportOptions): void;
  rowOf(text: string, line: number): Row | undefined;
}

export function checkWholeSize(bytes: number, what: string): void {
  if (bytes <= fileLimits.wholeBytes) return;
  const message = `${what} is over the limit of ${fileLimits.wholeBytes} bytes. Split it, or save it as CSV.`;
  throw new CupelError("body_too_large", message);
}

/** For the formats that keep their table of contents at the end. */
export async function wholeOf(content: Content, what: string): Promise<Buffer> {
  const pieces: Buffer[] = [];
  let size = 0;
  for await (const piece of content.read()) {
    checkWholeSize((size += piece.length), what);
    pieces.push(piece);
  }
  return Buffer.concat(pieces);
}

/** Words a library's complaint about a file as a refusal. */
export async function orDamaged<Result>(what: string, work: () => Result | Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (cause) {
    if (cause instanceof CupelError) throw cause;
    const reason = (cause as Error).message;
    throw new CupelError("invalid_body", `${what} cannot be read: ${reason}. Check that it is whole.`, {
      cause,
    });
  }
}
