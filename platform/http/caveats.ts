// A caveat is something that casts doubt on every answer at once, such as records that the log has lost.
// It is added here, on the way out, so that no route can forget it and no cache keeps it.
import { Readable } from "node:stream";
import type { FastifyReply } from "fastify";

export const CAVEAT_HEADER = "cupel-warning";

interface Qualifiable {
  exact?: unknown;
  status?: unknown;
  warnings?: unknown;
}

/** Cupel's own answers have `exact` or `warnings`. Those of Prometheus and Loki have a `status`, and may have `warnings`. */
function hasPlaceForCaveats(answer: unknown): answer is Qualifiable & { warnings?: string[] } {
  if (typeof answer !== "object" || answer === null) return false;
  const { exact, status, warnings } = answer as Qualifiable;
  return typeof exact === "boolean" || Array.isArray(warnings) || (status === "success" && "data" in answer);
}

function qualified(answer: unknown, caveats: string[]): unknown {
  if (!hasPlaceForCaveats(answer)) return answer;
  const warnings = [...new Set([...(answer.warnings ?? []), ...caveats])];
  return answer.exact === undefined ? { ...answer, warnings } : { ...answer, exact: false, warnings };
}

const warningsOfStreams = new WeakMap<Readable, string[]>();

/** For JSON that is too long to read back. Caveats are added to `warnings` before the stream is read, so it can write them. */
export function streamWithWarnings(pieces: AsyncIterable<string>, warnings: string[]): Readable {
  const stream = Readable.from(pieces, { objectMode: false });
  warningsOfStreams.set(stream, warnings);
  return stream;
}

export function withCaveats(answer: unknown, caveats: string[], reply: FastifyReply): unknown {
  if (caveats.length === 0) return answer;
  if (answer instanceof Readable) warningsOfStreams.get(answer)?.push(...caveats);
  if (typeof answer !== "string") return qualified(answer, caveats);
  if (!String(reply.getHeader("content-type")).startsWith("application/json")) return answer;
  const parsed: unknown = JSON.parse(answer);
  return hasPlaceForCaveats(parsed) ? JSON.stringify(qualified(parsed, caveats)) : answer;
}
