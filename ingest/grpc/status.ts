import { Metadata, type StatusObject } from "@grpc/grpc-js";
import protobuf from "protobufjs/minimal.js";
import { DELIMITED, tagOf, VARINT } from "../../platform/protobuf/reader.js";
import type { CupelError } from "../../schemas/common/errors.js";
import { encodeNumberAndText, grpcCodeOf } from "../otlp/replies.js";

const RETRY_INFO = "type.googleapis.com/google.rpc.RetryInfo";
/** The message goes in a header, percent-encoded, and many clients take 8 KiB of headers at most. */
const MESSAGE_BYTES = 1024;

function nested(field: number, message: Uint8Array): Uint8Array {
  return protobuf.Writer.create().uint32(tagOf(field, DELIMITED)).bytes(message).finish();
}

function encodeRetryInfo(seconds: number): Uint8Array {
  return nested(1, protobuf.Writer.create().uint32(tagOf(1, VARINT)).int64(Math.ceil(seconds)).finish());
}

/** A google.rpc.Status whose one detail is a RetryInfo, packed in an Any. */
function encodeRetryStatus(code: number, message: string, seconds: number): Buffer {
  const detail = Buffer.concat([nested(1, Buffer.from(RETRY_INFO)), nested(2, encodeRetryInfo(seconds))]);
  return Buffer.concat([encodeNumberAndText(code, message), nested(3, detail)]);
}

export function grpcStatusOf(error: CupelError): StatusObject {
  const code = grpcCodeOf(error);
  // By way of bytes, which also mends the lone surrogates that percent-encoding would throw on.
  const details = Buffer.from(error.message).toString("utf8", 0, MESSAGE_BYTES);
  const metadata = new Metadata();
  if (error.retryAfterSeconds !== undefined) {
    const status = encodeRetryStatus(code, details, error.retryAfterSeconds);
    metadata.set("grpc-status-details-bin", status);
    // The Python SDK looks for the delay under this key instead.
    metadata.set("google.rpc.retryinfo-bin", Buffer.from(encodeRetryInfo(error.retryAfterSeconds)));
  }
  return { code, details, metadata };
}
