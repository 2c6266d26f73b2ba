/** Every error code of the API, with its HTTP status. Codes are stable; messages are not. */
export const errorStatus = {
  invalid_body: 400,
  invalid_event: 400,
  invalid_request: 400,
  ambiguous_input: 400,
  result_too_large: 400,
  not_enough_data: 400,
  series_limit: 400,
  unauthenticated: 401,
  forbidden: 403,
  not_found: 404,
  conflict: 409,
  body_too_large: 413,
  unsupported_media_type: 415,
  query_too_costly: 422,
  rate_limited: 429,
  too_many_queries: 429,
  internal: 500,
  log_unavailable: 503,
  store_unavailable: 503,
  auth_unavailable: 503,
  overloaded: 503,
} as const;

export type ErrorCode = keyof typeof errorStatus;

export interface ErrorOptions {
  cause?: unknown;
  retryAfterSeconds?: number;
  /** Fields that go into the reply beside `error`. */
  details?: Record<string, unknown>;
}

/** An error that a user may read: its message names the field, the cause and the fix. */
export class CupelError extends Error {
  override readonly name = "CupelError";
  readonly status: number;
  readonly retryAfterSeconds?: number;
  readonly details?: Record<string, unknown>;

  constructor(
    readonly code: ErrorCode,
    message: string,
    options: ErrorOptions = {},
  ) {
    super(message, { cause: options.cause });
    this.status = errorStatus[code];
    this.retryAfterSeconds = options.retryAfterSeconds ?? (this.status === 503 ? 1 : undefined);
    this.details = options.details;
  }
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && error.errors.length > 0) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message || error.name : String(error);
}

/** A user's value as it appears in a message: quoted, on one line, and short. */
export function quote(value: unknown): string {
  const text = typeof value === "number" ? String(value) : (JSON.stringify(value) ?? String(value));
  return text.length > 80 ? `${text.slice(0, 77)}...` : text;
}
