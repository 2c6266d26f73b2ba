import protobuf from "protobufjs/minimal.js";
import { DELIMITED, tagOf, VARINT } from "../../platform/protobuf/reader.js";
import type { CupelError } from "../../schemas/common/errors.js";
import type { Envelope, Reply, Tally } from "../receiving/protocol.js";

export const PROTOBUF = "application/x-protobuf";
export const JSON_TYPE = "application/json";

const CAUSES_SHOWN = 10;
const GRPC_INTERNAL = 13;

const grpcCodes: Record<number, number> = {
  400: 3, // INVALID_ARGUMENT
  401: 16, // UNAUTHENTICATED
  403: 7, // PERMISSION_DENIED
  404: 5, // NOT_FOUND
  409: 6, // ALREADY_EXISTS
  413: 8, // RESOURCE_EXHAUSTED, which is not retried unless it comes with a delay
  415: 3,
  422: 3,
  429: 14, // UNAVAILABLE, which every client retries
  503: 14,
};

export function grpcCodeOf(error: CupelError): number {
  return grpcCodes[error.status] ?? GRPC_INTERNAL;
}

/** A partial success and a google.rpc.Status have the same layout. */
export function encodeNumberAndText(number: number, text: string): Uint8Array {
  const writer = protobuf.Writer.create();
  return writer.uint32(tagOf(1, VARINT)).int64(number).uint32(tagOf(2, DELIMITED)).string(text).finish();
}

function inRequestEncoding(status: number, envelope: Envelope, json: object, bytes: Uint8Array): Reply {
  if (envelope.mediaType === JSON_TYPE) return { status, headers: { "content-type": JSON_TYPE }, body: json };
  return { status, headers: { "content-type": PROTOBUF }, body: bytes };
}

/** Bad items never fail a request: OTLP reports them as a partial success, which is not retried. */
export function exportReply(rejectedField: string, tally: Tally, envelope: Envelope): Reply {
  const causes = tally.errors.slice(0, CAUSES_SHOWN).map((error) => error.message);
  if (tally.rejected > causes.length) causes.push(`${tally.rejected - causes.length} more were refused.`);
  const errorMessage = [...causes, ...tally.warnings.slice(0, CAUSES_SHOWN)].join(" ");
  if (errorMessage === "") return inRequestEncoding(200, envelope, {}, Buffer.alloc(0));

  const json = { partialSuccess: { [rejectedField]: String(tally.rejected), errorMessage } };
  const partialSuccess = encodeNumberAndText(tally.rejected, errorMessage);
  const bytes = protobuf.Writer.create().uint32(tagOf(1, DELIMITED)).bytes(partialSuccess).finish();
  return inRequestEncoding(200, envelope, json, bytes);
}

export function statusReply(error: CupelError, envelope: Envelope): Reply {
  const code = grpcCodeOf(error);
  const { status, message } = error;
  return inRequestEncoding(status, envelope, { code, message }, encodeNumberAndText(code, message));
}
