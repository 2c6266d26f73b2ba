import type { IncomingMessage } from "node:http";
import type { Readable } from "node:stream";
import { createGunzip, createInflate } from "node:zlib";
import { CupelError, messageOf, quote } from "../../schemas/common/errors.js";
import { WireReader } from "../protobuf/reader.js";
import type { BodyLease } from "./body-budget.js";

const CHUNK_BYTES = 256 * 1024;
/** A sender that stalls half way would otherwise keep its share of the budget for ever. */
const ARRIVAL_SECONDS = 300;

const decompressors = new Map([
  ["gzip", createGunzip],
  ["x-gzip", createGunzip],
  ["deflate", createInflate],
]);

function tooLarge(maxBytes: number): CupelError {
  return new CupelError(
    "body_too_large",
    `The body is over the limit of ${maxBytes} bytes after decompression. Send smaller batches, or raise --max-body-bytes.`,
  );
}

/** After a refusal the rest is read and dropped, because many clients see no reply until they have sent it all. */
function collect(source: Readable, maxBytes: number, lease: BodyLease | undefined): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let bytes = 0;
    let deadline: NodeJS.Timeout | undefined;
    const letGo = (): void => {
      clearTimeout(deadline);
      source.off("data", keep);
      chunks.length = 0;
    };
    const fail = (error: unknown): void => {
      letGo();
      reject(error);
    };
    const tooSlow = (): void =>
      fail(new CupelError("overloaded", `The body took over ${ARRIVAL_SECONDS} s. Send smaller batches.`));
    const keep = (chunk: Buffer): void => {
      bytes += chunk.length;
      if (bytes > maxBytes) return fail(tooLarge(maxBytes));
      try {
        lease?.take(chunk.length);
      } catch (error) {
        return fail(error);
      }
      if (chunks.push(chunk) === 2) deadline = setTimeout(tooSlow, ARRIVAL_SECONDS * 1000);
    };
    source.on("data", keep).on("error", fail);
    source.on("end", () => {
      resolve(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks));
      letGo();
    });
  });
}

function cutOff(cause?: unknown): never {
  if (cause instanceof CupelError) throw cause;
  throw new CupelError("invalid_body", "The body was cut off. Send it again.");
}

function receive(request: IncomingMessage, maxBytes: number, lease: BodyLease | undefined): Promise<Buffer> {
  if (request.destroyed) cutOff();
  const announced = Number(request.headers["content-length"] ?? 0);
  if (announced > maxBytes) throw tooLarge(maxBytes);
  lease?.check(announced);
  return collect(request, maxBytes, lease).catch(cutOff);
}

async function decompress(
  body: Buffer,
  encoding: string,
  maxBytes: number,
  lease?: BodyLease,
): Promise<Buffer> {
  const create = decompressors.get(encoding);
  if (create === undefined) {
    const message = `Content-Encoding ${quote(encoding)} is not supported. Use gzip.`;
    throw new CupelError("unsupported_media_type", message);
  }
  // The decompressor's own buffer.
  lease?.take(CHUNK_BYTES);
  const decompressor = create({ chunkSize: CHUNK_BYTES });
  try {
    return await collect(decompressor.end(body), maxBytes, lease);
  } catch (cause) {
    if (cause instanceof CupelError) throw cause;
    const message = `The body is not valid ${encoding}: ${messageOf(cause)}. Check Content-Encoding.`;
    throw new CupelError("invalid_body", message, { cause });
  } finally {
    decompressor.destroy();
  }
}

function looksGzipped(body: Buffer): boolean {
  return body[0] === 0x1f && body[1] === 0x8b && body[2] === 0x08;
}

/** What a snappy block will expand to. One that is malformed or too large is refused by its decoder instead. */
function snappyBytes(body: Buffer, maxBytes: number): number {
  try {
    const bytes = new WireReader(body).uint64();
    return bytes <= maxBytes ? bytes : 0;
  } catch {
    return 0;
  }
}

/** Reads a whole body and undoes gzip or deflate. Snappy is left to remote write, whose format it is part of. */
export async function readBody(
  request: IncomingMessage,
  maxBytes: number,
  lease?: BodyLease,
): Promise<Buffer> {
  const body = await receive(request, maxBytes, lease);
  const declared = request.headers["content-encoding"]?.trim().toLowerCase();
  const encoding = declared || (looksGzipped(body) ? "gzip" : "identity");
  if (encoding === "snappy") lease?.take(snappyBytes(body, maxBytes));
  if (encoding === "identity" || encoding === "snappy" || body.length === 0) return body;
  return decompress(body, encoding, maxBytes, lease);
}
