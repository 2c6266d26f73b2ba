const MAX_CAUSES = 100;
const MAX_TEXT = 65_536;

type Fields = Record<string, unknown>;

function statusOf(error: Fields): unknown {
  return (
    error.status ?? error.statusCode ?? error.status_code ?? (error.response as Fields | undefined)?.status
  );
}

/** A 4xx means that the request was wrong, except for a timeout and a rate limit. */
function isUserError(error: Fields): boolean {
  const status = statusOf(error);
  if (error.category === "user") return true;
  return typeof status === "number" && status >= 400 && status < 500 && status !== 408 && status !== 429;
}

/** The first error in a chain of causes, depth first, that is the fault of whoever made the request. */
export function findUserError(error: unknown): object | undefined {
  const seen = new Set<unknown>();
  const stack = [error];
  while (stack.length > 0 && seen.size < MAX_CAUSES) {
    const candidate = stack.pop();
    if (typeof candidate !== "object" || candidate === null || seen.has(candidate)) continue;
    seen.add(candidate);
    const fields = candidate as Fields;
    if (isUserError(fields)) return candidate;
    const members: unknown[] = Array.isArray(fields.errors) ? fields.errors.slice(0, MAX_CAUSES) : [];
    stack.push(...members.reverse(), fields.reason, fields.cause);
  }
  return undefined;
}

function messageOf(error: unknown): string {
  return String((error as Fields | null | undefined)?.message ?? error).slice(0, MAX_TEXT);
}

/** The metadata of an event about an error. */
export function describeError(error: unknown): Fields {
  const userError = findUserError(error) as Fields | undefined;
  return {
    error_type: error instanceof Error ? error.name : typeof error,
    error_message: messageOf(error),
    traceback: error instanceof Error ? error.stack?.slice(0, MAX_TEXT) : undefined,
    user_error: userError && { message: messageOf(userError), status: statusOf(userError) },
  };
}
