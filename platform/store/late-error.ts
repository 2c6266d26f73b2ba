// A ClickHouse server that fails after it has begun to send a result can no longer change its status of 200.
// It appends the error to the result, and since version 24.11 it also breaks the connection.
import type { Readable } from "node:stream";
import { storeError } from "./store.js";

/** A server cuts such an error to 16 KiB. So much is held back, and none of the error is ever taken for rows. */
const HELD_BYTES = 17 * 1024;

const ERROR_START = /Code: \d+\. DB::Exception: /g;
/** Before version 25.11 there is no tag. The error is the last text, which ends with the version, or a last row of one field. */
const UNTAGGED_END = /\(version .{1,80}\)\s{0,2}$|(?:^|\n)\{"exception": ?"Code: .*\n$/;

/** `tag` is the random word that the server has announced for this reply, which no data can therefore imitate. */
function errorAtEnd(tail: string, tag: string | undefined): string | undefined {
  if (tag !== undefined) return tail.split(`__exception__\r\n${tag}\r\n`).at(1);
  const start = UNTAGGED_END.test(tail) ? [...tail.matchAll(ERROR_START)].at(-1) : undefined;
  return start && tail.slice(start.index);
}

/** Passes a result on, and throws the error that ends it, if one does. */
export async function* checkedResult(reply: Readable, format: string, tag?: string): AsyncGenerator<Buffer> {
  let held = Buffer.alloc(0);
  let cut: unknown;
  try {
    for await (const piece of reply) {
      const bytes = Buffer.concat([held, piece]);
      held = bytes.subarray(-HELD_BYTES);
      if (bytes.length > HELD_BYTES) yield bytes.subarray(0, -HELD_BYTES);
    }
  } catch (error) {
    cut = error;
    // Iteration stops at the break, and leaves behind what had arrived before it.
    held = Buffer.concat([held, reply.read() ?? Buffer.alloc(0)]);
  }

  // In a whole reply of a binary format, the last thing may be a user's text.
  const mayEndInError = tag !== undefined || cut !== undefined || format.startsWith("JSON");
  const message = mayEndInError ? errorAtEnd(held.toString(), tag) : undefined;
  if (message !== undefined) throw storeError(new Error(message));
  if (cut !== undefined) throw cut;
  if (held.length > 0) yield held;
}
