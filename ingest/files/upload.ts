import { randomUUID } from "node:crypto";
import { mkdir, open, unlink, type FileHandle } from "node:fs/promises";
import type { IncomingMessage } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { createUnzip } from "node:zlib";
import { CupelError, messageOf, quote } from "../../schemas/common/errors.js";
import { fileLimits } from "../../schemas/files/files.js";

/** Small enough that reading one holds the event loop for a few milliseconds. */
const PIECE_BYTES = 128 * 1024;
const GZIP_MARK = Buffer.from([0x1f, 0x8b, 0x08]);

function checkSize(bytes: number): void {
  if (bytes <= fileLimits.bytes) return;
  throw new CupelError(
    "body_too_large",
    `The file is over the limit of ${fileLimits.bytes} bytes. Split it.`,
  );
}

function declaresCompression({ headers }: IncomingMessage): boolean {
  const encoding = headers["content-encoding"]?.trim().toLowerCase() || "identity";
  if (["identity", "gzip", "x-gzip", "deflate"].includes(encoding)) return encoding !== "identity";
  const message = `Content-Encoding ${quote(encoding)} is not supported. Use gzip.`;
  throw new CupelError("unsupported_media_type", message);
}

/** The file has no name from the start, so that not even a crash leaves it behind. */
async function openNameless(folder: string): Promise<FileHandle> {
  await mkdir(folder, { recursive: true });
  const path = join(folder, `upload-${randomUUID()}`);
  const file = await open(path, "wx+", 0o600);
  await unlink(path);
  return file;
}

/** A request's body, parked on disk, so that all of it can be checked before any of it is kept. */
export class Upload {
  #size = 0;
  #position = 0;

  private constructor(
    private readonly file: FileHandle,
    private isCompressed: boolean,
  ) {}

  static async receive(request: IncomingMessage, folder: string): Promise<Upload> {
    const isCompressed = declaresCompression(request);
    // A node that has neither log nor store may have no writable data folder.
    const upload = new Upload(await openNameless(folder).catch(() => openNameless(tmpdir())), isCompressed);
    try {
      await upload.#fill(request);
      return upload;
    } catch (error) {
      await upload.close();
      if (error instanceof CupelError || !request.readableAborted) throw error;
      throw new CupelError("invalid_body", "The file was cut off. Send it again.");
    }
  }

  /** How far the current reading has come, from 0 to 1. */
  get done(): number {
    return this.#position / Math.max(this.#size, 1);
  }

  /** The content from its beginning, decompressed. */
  async *read(): AsyncGenerator<Buffer> {
    if (!this.isCompressed) return yield* this.#pieces();
    let bytes = 0;
    try {
      for await (const piece of pipeline(this.#pieces(), createUnzip({ chunkSize: PIECE_BYTES }), () => {})) {
        checkSize((bytes += piece.length));
        yield piece;
      }
    } catch (cause) {
      if (cause instanceof CupelError) throw cause;
      throw new CupelError(
        "invalid_body",
        `The file is not valid gzip: ${messageOf(cause)}. Compress it again.`,
      );
    }
  }

  close(): Promise<void> {
    return this.file.close();
  }

  async #fill(request: IncomingMessage): Promise<void> {
    checkSize(Number(request.headers["content-length"] ?? 0));
    for await (const piece of request.iterator({ destroyOnReturn: false })) {
      checkSize((this.#size += piece.length));
      await this.file.appendFile(piece);
    }
    const { buffer } = await this.file.read(Buffer.alloc(GZIP_MARK.length), 0, GZIP_MARK.length, 0);
    this.isCompressed ||= buffer.equals(GZIP_MARK);
  }

  async *#pieces(): AsyncGenerator<Buffer> {
    for (let position = 0; position < this.#size;) {
      const { buffer, bytesRead } = await this.file.read(
        Buffer.allocUnsafe(PIECE_BYTES),
        0,
        PIECE_BYTES,
        position,
      );
      this.#position = position += bytesRead;
      yield buffer.subarray(0, bytesRead);
    }
  }
}
