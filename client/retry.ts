const LONGEST_RETRY_AFTER_MS = 300_000;

/** A status of 0 stands for a connection error or a timeout. */
export function isRetryable(status: number): boolean {
  return status === 0 || status === 408 || status === 409 || status === 429 || status >= 500;
}

/** A wrong key or address can be mended, so a spool keeps the request. A bad request stays bad. */
export function isWorthRetrying(status: number, hasSpool: boolean): boolean {
  return isRetryable(status) || (hasSpool && status >= 300 && ![400, 413, 414, 431].includes(status));
}

/** `Retry-After` is a number of seconds or a date. */
export function readRetryAfter(header: string | undefined, now = Date.now()): number | undefined {
  if (header === undefined || header.trim() === "") return undefined;
  const millis = Number.isNaN(Number(header)) ? Date.parse(header) - now : Number(header) * 1000;
  return millis > 0 ? Math.min(millis, LONGEST_RETRY_AFTER_MS) : undefined;
}

/** The wait after `failures` earlier failures in a row. */
export function backoffMillis(failures: number, random = Math.random()): number {
  return Math.min(500 * 2 ** failures, 10_000) * (0.75 + 0.25 * random);
}
