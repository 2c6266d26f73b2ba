import { CupelError, type ErrorCode } from "../../../schemas/common/errors.js";

/** The `errorType` of the Prometheus HTTP API. */
export type PromqlErrorType = "bad_data" | "execution" | "timeout" | "canceled";

/** Where Prometheus has a wording for an error, the message keeps it: clients match on it. */
export class PromqlError extends CupelError {
  constructor(
    readonly errorType: PromqlErrorType,
    message: string,
    code: ErrorCode = "invalid_request",
  ) {
    super(code, message);
  }
}

export function executionError(message: string): PromqlError {
  return new PromqlError("execution", message);
}

/** `line:column`, both counted from 1, the column in bytes. */
export function describePosition(query: string, position: number): string {
  const lines = query.slice(0, position).split("\n");
  return `${lines.length}:${Buffer.byteLength(lines[lines.length - 1]) + 1}`;
}

/** Thrown inside the parser, which has an offset at hand but not always the whole query. */
export class SyntaxFault extends Error {
  constructor(
    readonly position: number,
    message: string,
  ) {
    super(message);
  }
}

export function experimentalFault(position: number, feature: string): SyntaxFault {
  return new SyntaxFault(position, `${feature} is experimental in Prometheus, and Cupel does not support it`);
}
