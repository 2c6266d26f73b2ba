// Files on their way through HTTP, a piece at a time.
import type { IncomingMessage } from "node:http";
import { extname } from "node:path";
import type { Readable } from "node:stream";
import type { FastifyReply } from "fastify";
import { CupelError, quote } from "../../schemas/common/errors.js";
import type { Upload } from "./artifacts.js";
import type { OpenFile } from "./storage.js";

const STALL_MILLIS = 300_000;

/** Only types that a browser cannot run. HTML and SVG go out as plain bytes. */
const mediaTypes = new Map([
  [".png", "image/png"],
  [".jpg", "image/jpeg"],
  [".jpeg", "image/jpeg"],
  [".gif", "image/gif"],
  [".webp", "image/webp"],
  [".json", "application/json"],
  [".csv", "text/csv"],
  [".txt", "text/plain"],
]);

async function* piecesOf(request: IncomingMessage): AsyncGenerator<Uint8Array> {
  const stalled = setTimeout(() => request.destroy(), STALL_MILLIS);
  try {
    for await (const piece of request.iterator({ destroyOnReturn: false })) {
      stalled.refresh();
      yield piece;
    }
  } catch (cause) {
    throw new CupelError("invalid_body", "The body was cut off. Send it again.", { cause });
  } finally {
    clearTimeout(stalled);
    // After a refusal the rest is dropped, because many clients see no reply until they have sent it all.
    request.resume();
  }
}

export function uploadOf(request: IncomingMessage): Upload {
  const { "content-encoding": encoding = "identity", "content-length": length } = request.headers;
  if (encoding !== "identity") {
    const message = `Content-Encoding is ${quote(encoding)}, but a file is stored as it is sent. Leave the header out.`;
    throw new CupelError("unsupported_media_type", message);
  }
  return { bytes: piecesOf(request), size: length === undefined ? undefined : Number(length) };
}

export function download(reply: FastifyReply, path: string, { size, bytes }: OpenFile): Readable {
  const name = encodeURIComponent(path.split("/").at(-1)!).replace(
    /['()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16)}`,
  );
  reply.headers({
    "content-type": mediaTypes.get(extname(path).toLowerCase()) ?? "application/octet-stream",
    "content-length": size,
    "content-disposition": `attachment; filename*=UTF-8''${name}`,
    "content-security-policy": "sandbox",
  });
  return bytes;
}
