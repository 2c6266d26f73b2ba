// A topic's `compression.type` makes the broker compress what Cupel wrote, and a tool that copies a topic may do
// the same. kafkajs reads only gzip by itself.
import kafkajs from "kafkajs";
import { uncompressSync } from "snappy";
import { asBuffer } from "../../bytes/as-buffer.js";

/** Java writes Snappy in snappy-java's own stream format: this mark and two versions, then blocks, each after its size. */
const SNAPPY_JAVA_MARK = Buffer.from("\x82SNAPPY\0", "latin1");
const SNAPPY_JAVA_HEADER_BYTES = 16;

function snappyBlock(block: Buffer): Buffer {
  return uncompressSync(block, { asBuffer: true }) as Buffer;
}

/** librdkafka and the clients built on it write one bare block. */
async function snappy(bytes: Buffer): Promise<Buffer> {
  if (!bytes.subarray(0, SNAPPY_JAVA_MARK.length).equals(SNAPPY_JAVA_MARK)) return snappyBlock(bytes);
  const blocks: Buffer[] = [];
  for (let start = SNAPPY_JAVA_HEADER_BYTES; start < bytes.length;) {
    const end = start + 4 + bytes.readUInt32BE(start);
    blocks.push(snappyBlock(bytes.subarray(start + 4, end)));
    start = end;
  }
  return Buffer.concat(blocks);
}

async function lz4(bytes: Buffer): Promise<Buffer> {
  const { decompressFrameSync } = await import("lz4-napi");
  return decompressFrameSync(bytes);
}

async function zstd(bytes: Buffer): Promise<Buffer> {
  const { decompress } = await import("fzstd");
  return asBuffer(decompress(bytes));
}

export function registerCodecs(): void {
  const { CompressionCodecs, CompressionTypes } = kafkajs;
  // Records come compressed already, so Cupel never asks a codec to compress.
  CompressionCodecs[CompressionTypes.Snappy] = () => ({ decompress: snappy });
  CompressionCodecs[CompressionTypes.LZ4] = () => ({ decompress: lz4 });
  CompressionCodecs[CompressionTypes.ZSTD] = () => ({ decompress: zstd });
}
