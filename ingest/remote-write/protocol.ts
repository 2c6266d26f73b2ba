import { uncompressSync } from "snappy";
import { WireReader } from "../../platform/protobuf/reader.js";
import { CupelError, messageOf, quote } from "../../schemas/common/errors.js";
import { Expansion } from "../receiving/expansion.js";
import type { Envelope, Protocol, Reply, Tally } from "../receiving/protocol.js";
import { WriteRequestDecoder } from "./decoder.js";

const VERSION_1_MESSAGE = "prometheus.WriteRequest";

/** A sender of anything newer takes a 415 as its sign to fall back. */
function requireVersion1({ headers }: Envelope): void {
  const named = /;\s*proto\s*=\s*"?([^\s";]+)/i.exec(headers["content-type"] ?? "")?.[1];
  const claimsVersion2 = headers["x-prometheus-remote-write-version"]?.startsWith("2.");
  if (named === undefined ? claimsVersion2 : named !== VERSION_1_MESSAGE) {
    const message = `Only remote write 1.0 is understood. Set protobuf_message to ${VERSION_1_MESSAGE}.`;
    throw new CupelError("unsupported_media_type", message);
  }
  const encoding = headers["content-encoding"]?.toLowerCase();
  if (encoding === "zstd") {
    throw new CupelError("unsupported_media_type", `Content-Encoding is ${quote(encoding)}. Send snappy.`);
  }
}

function notSnappy(cause: string): CupelError {
  return new CupelError(
    "invalid_body",
    `The body is not a snappy block: ${cause}. Compress it without framing.`,
  );
}

/** A snappy block begins with the length that it expands to. */
function declaredLength(body: Buffer): number {
  try {
    return new WireReader(body).uint64();
  } catch {
    throw notSnappy("it does not begin with a length");
  }
}

function uncompress(body: Buffer, maxBodyBytes: number): Buffer {
  const length = declaredLength(body);
  if (length > maxBodyBytes) {
    throw new CupelError(
      "body_too_large",
      `The body expands to ${length} bytes, over the limit of ${maxBodyBytes}. ` +
        "Lower max_samples_per_send, or raise --max-body-bytes.",
    );
  }
  try {
    return uncompressSync(body, { asBuffer: true }) as Buffer;
  } catch (error) {
    throw notSnappy(messageOf(error));
  }
}

/** Prometheus writes the body of an error into its log as it is. */
function plainText(status: number, text: string): Reply {
  const headers = { "content-type": "text/plain; charset=utf-8", "x-content-type-options": "nosniff" };
  return { status, headers, body: Buffer.from(`${text}\n`) };
}

function reply({ accepted, rejected, errors }: Tally): Reply {
  if (rejected === 0) return { status: 204 };
  const causes = errors.map((error) => error.message).join("\n");
  return plainText(400, `Kept ${accepted} of ${accepted + rejected} samples. ${causes}`);
}

export const remoteWrite: Protocol = {
  name: "remote-write",
  summary: "Write with Prometheus remote write 1.0",
  routes: ["/api/v1/write", "/prometheus/api/v1/write"],
  mediaTypes: ["application/x-protobuf"],
  resendsByDigest: true,
  decode(body, envelope, batch, outcome) {
    requireVersion1(envelope);
    const request = uncompress(body, envelope.maxBodyBytes);
    new WriteRequestDecoder(request, batch, outcome, new Expansion(envelope.maxBodyBytes)).decode();
  },
  reply,
  // By default Prometheus drops what is refused with 429, and retries a 503.
  replyError: (error) => plainText(error.status === 429 ? 503 : error.status, error.message),
};
