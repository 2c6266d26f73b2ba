import type { IncomingMessage } from "node:http";
import { promisify } from "node:util";
import { gunzip, inflate } from "node:zlib";
import { CupelError, messageOf, quote } from "../../schemas/errors.js";

const decompressors = new Map([
  ["gzip", promisify(gunzip)],
  ["x-gzip", promisify(gunzip)],
  ["deflate", promisify(inflate)],
]);

function tooLarge(maxBytes: number): CupelError {
  return new CupelError(
    "body_too_large",
    `The body is over the limit of ${maxBytes} bytes after decompression. Send smaller batches, or raise --max-body-bytes.`,
  );
}

function collect(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const cutOff = (): void => reject(new CupelError("invalid_body", "The body was cut off. Send it again."));
    if (request.destroyed) return cutOff();
    if (Number(request.headers["content-length"]) > maxBytes) return reject(tooLarge(maxBytes));
    const chunks: Buffer[] = [];
    let bytes = 0;
    request.on("data", (chunk: Buffer) => {
      bytes += chunk.length;
      if (bytes <= maxBytes) return void chunks.push(chunk);
      // The rest is read and dropped, because many clients see no reply until they have sent it all.
      chunks.length = 0;
      reject(tooLarge(maxBytes));
    });
    request.on("end", () => resolve(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks)));
    request.on("error", cutOff);
  });
}

function looksGzipped(body: Buffer): boolean {
  return body[0] === 0x1f && body[1] === 0x8b && body[2] === 0x08;
}

/** Reads a whole body and undoes gzip or deflate. Snappy is left to remote write, whose format it is part of. */
export async function readBody(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  const body = await collect(request, maxBytes);
  const declared = request.headers["content-encoding"]?.trim().toLowerCase();
  const encoding = declared || (looksGzipped(body) ? "gzip" : "identity");
  if (encoding === "identity" || encoding === "snappy" || body.length === 0) return body;

  const decompress = decompressors.get(encoding);
  if (decompress === undefined) {
    throw new CupelError(
      "unsupported_media_type",
      `Content-Encoding ${quote(encoding)} is not supported. Use gzip.`,
    );
  }
  try {
    return await decompress(body, { maxOutputLength: maxBytes, chunkSize: 256 * 1024 });
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code === "ERR_BUFFER_TOO_LARGE") throw tooLarge(maxBytes);
    const message = `The body is not valid ${encoding}: ${messageOf(cause)}. Check Content-Encoding.`;
    throw new CupelError("invalid_body", message, { cause });
  }
}
