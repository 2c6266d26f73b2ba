import type { Readable } from "node:stream";
import { DeleteObjectCommand, GetObjectCommand, NoSuchKey } from "@aws-sdk/client-s3";
import { paginateListObjectsV2, S3Client } from "@aws-sdk/client-s3";
import { Upload } from "@aws-sdk/lib-storage";
import { MILLISECOND } from "../../schemas/common/time.js";
import type { FileStorage, OpenFile, StoredFile } from "./storage.js";

const PART_BYTES = 8 * 1024 * 1024;
const MAX_PARTS = 10_000;
const DELETES_AT_ONCE = 16;

export interface BucketOptions {
  /** `s3://bucket`, or `s3://bucket/prefix`. */
  url: string;
  /** For storage other than Amazon's. */
  endpoint?: string;
  maxFileBytes: number;
}

/** S3, or anything that speaks its protocol. The SDK finds the credentials, as every AWS tool does. */
export class BucketStorage implements FileStorage {
  readonly #client: S3Client;
  readonly #bucket: string;
  readonly #prefix: string;
  readonly #partBytes: number;

  constructor({ url, endpoint, maxFileBytes }: BucketOptions) {
    const [bucket, ...folders] = url.slice("s3://".length).split("/").filter(Boolean);
    this.#bucket = bucket;
    this.#prefix = folders.map((folder) => `${folder}/`).join("");
    this.#partBytes = Math.max(PART_BYTES, Math.ceil(maxFileBytes / MAX_PARTS));
    this.#client = new S3Client({
      endpoint,
      forcePathStyle: endpoint !== undefined,
      region: process.env.AWS_REGION ?? process.env.AWS_DEFAULT_REGION ?? "us-east-1",
      followRegionRedirects: true,
      // Many other makers' stores refuse the checksums that the SDK would add.
      requestChecksumCalculation: "WHEN_REQUIRED",
      responseChecksumValidation: "WHEN_REQUIRED",
      requestHandler: { connectionTimeout: 10_000, socketTimeout: 300_000 },
    });
  }

  async put(key: string, bytes: Readable): Promise<void> {
    const params = { ...this.#object(key), Body: bytes };
    await new Upload({ client: this.#client, params, partSize: this.#partBytes, queueSize: 2 }).done();
  }

  async open(key: string): Promise<OpenFile | undefined> {
    try {
      const { Body, ContentLength = 0 } = await this.#client.send(new GetObjectCommand(this.#object(key)));
      return { size: ContentLength, bytes: Body as Readable };
    } catch (error) {
      if (error instanceof NoSuchKey) return undefined;
      throw error;
    }
  }

  async *list(key: string): AsyncGenerator<StoredFile> {
    const request = { Bucket: this.#bucket, Prefix: this.#prefix + key };
    for await (const { Contents = [] } of paginateListObjectsV2({ client: this.#client }, request)) {
      for (const { Key = "", Size = 0, LastModified } of Contents) {
        const found = Key.slice(this.#prefix.length);
        // A prefix also matches longer names beside it.
        if (found !== key && !found.startsWith(`${key}/`)) continue;
        yield { key: found, size: Size, modified: Number(LastModified ?? 0) * MILLISECOND };
      }
    }
  }

  /** One request for each, since stores disagree on the checksum that a request for many must have. */
  async remove(keys: string[]): Promise<void> {
    for (let start = 0; start < keys.length; start += DELETES_AT_ONCE) {
      const some = keys.slice(start, start + DELETES_AT_ONCE);
      await Promise.all(some.map((key) => this.#client.send(new DeleteObjectCommand(this.#object(key)))));
    }
  }

  close(): void {
    this.#client.destroy();
  }

  #object(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.#bucket, Key: this.#prefix + key };
  }
}
