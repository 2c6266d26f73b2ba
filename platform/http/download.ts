import type { ServerResponse } from "node:http";
import { Readable } from "node:stream";
import type { FastifyReply } from "fastify";

/** Until a download is this large, its status is not sent, so a failure can still be an ordinary error. */
const HELD_BYTES = 1024 * 1024;

type Piece = Uint8Array | string;

export function isDownload(payload: unknown, reply: FastifyReply): payload is Readable {
  return (
    payload instanceof Readable && !String(reply.getHeader("content-type")).startsWith("text/event-stream")
  );
}

/**
 * Reads the beginning of a download, and throws if that fails. After a later failure the status can no longer say so:
 * the reply then ends with what `describe` gives, as a line of JSON, and is broken off, so that no part passes for the whole.
 */
export async function beginDownload(
  source: Readable,
  response: ServerResponse,
  describe: (error: unknown) => unknown,
): Promise<Readable> {
  if (response.destroyed) source.destroy();
  response.once("close", () => source.destroy());
  const pieces: AsyncIterableIterator<Piece> = source[Symbol.asyncIterator]();
  const held: Piece[] = [];
  for (let bytes = 0; bytes < HELD_BYTES;) {
    const { done, value } = await pieces.next();
    if (done) break;
    held.push(value);
    bytes += value.length;
  }

  async function* whole(): AsyncGenerator<Piece> {
    yield* held.splice(0);
    try {
      yield* pieces;
    } catch (error) {
      body.unpipe();
      if (!response.destroyed)
        await new Promise((written) => response.write(`\n${JSON.stringify(describe(error))}\n`, written));
      throw error;
    }
  }
  const body = Readable.from(whole(), { objectMode: false });
  return body;
}
