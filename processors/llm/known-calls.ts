// Tells whether a span reports a call that another span has reported already.
import type { CallRow } from "../../platform/store/model-calls.js";
import { MILLISECOND, MINUTE, SECOND, type Micros } from "../../schemas/common/time.js";
import { hasTokens } from "./revisions.js";

/** A call is looked for this far before a span's start and after its end, which allows for the clocks of two hosts. */
export const SEARCH_MARGIN = 10 * MINUTE;
/** Two instrumentors in one process start their spans for a call within this time. */
export const START_GAP = 10 * SECOND;
/** Some SDKs round their times to a millisecond, and a wrapped stream may be closed from the outside in. */
const EDGE = 50 * MILLISECOND;

/** A call's revisions, oldest first. */
export type Call = CallRow[];

/** One span of a call. */
interface Sighting {
  call: Call;
  row: CallRow;
}

function isSameSpan(left: CallRow, right: CallRow): boolean {
  return left.seen_trace_id === right.seen_trace_id && left.seen_span_id === right.seen_span_id;
}

export function hasSpan(call: Call, seen: CallRow): boolean {
  return call.some((row) => isSameSpan(row, seen));
}

function overlap(left: CallRow, right: CallRow): boolean {
  return left.seen_start < right.seen_end && right.seen_start < left.seen_end;
}

function encloses(outer: CallRow, inner: CallRow): boolean {
  return outer.seen_start <= inner.seen_start + EDGE && inner.seen_end <= outer.seen_end + EDGE;
}

function distance(left: CallRow, right: CallRow): Micros {
  return Math.abs(left.seen_start - right.seen_start) + Math.abs(left.seen_end - right.seen_end);
}

function differInTokens(left: CallRow, right: CallRow): boolean {
  return (
    Math.abs(left.input_tokens - right.input_tokens) > 0 ||
    Math.abs(left.output_tokens - right.output_tokens) > 0
  );
}

/** Some providers and mocks reuse their ids, but one instrumentor does not see one call at two times. */
function reusesId(call: Call, seen: CallRow): boolean {
  return call.some(
    (row) =>
      seen.seen_by !== "" &&
      row.seen_by === seen.seen_by &&
      (!overlap(row, seen) || differInTokens(row, seen)),
  );
}

/** Without a shared response id, nothing that the two say may disagree. */
function agrees(call: Call, seen: CallRow): boolean {
  const latest = call.at(-1)!;
  const names = [latest.price_names, seen.price_names];
  return (
    latest.success === seen.success &&
    !differInTokens(latest, seen) &&
    (names.some(({ length }) => length === 0) || names[0].some((name) => names[1].includes(name))) &&
    (seen.seen_response === "" || call.every((row) => row.seen_response === ""))
  );
}

/** A span wraps one call at most. Its other children are further calls, such as retries. */
function isWrapped({ call }: Sighting, seen: CallRow): boolean {
  const isSibling = (row: CallRow): boolean =>
    row.seen_parent_id !== "" &&
    row.seen_parent_id === seen.seen_parent_id &&
    row.seen_trace_id === seen.seen_trace_id;
  return agrees(call, seen) && !call.some(isSibling);
}

/** Instrumentors that do not know of each other share no ids, but one's span lies inside the other's. */
function isAlongside({ call, row }: Sighting, seen: CallRow): boolean {
  return (
    Math.abs(row.seen_start - seen.seen_start) <= START_GAP &&
    overlap(row, seen) &&
    (encloses(row, seen) || encloses(seen, row)) &&
    call.every(({ seen_by }) => seen_by !== seen.seen_by) &&
    hasTokens(call.at(-1)!) === hasTokens(seen) &&
    agrees(call, seen)
  );
}

function startSlot(row: CallRow): number {
  return Math.floor(row.seen_start / START_GAP);
}

/** Of two candidates that are equally near, the earlier arrival wins, however the log was cut into ranges. */
function nearest(sightings: Sighting[], seen: CallRow): Call | undefined {
  const inReach = sightings.filter(
    ({ row }) => row.time >= seen.seen_start - SEARCH_MARGIN && row.time <= seen.seen_end + SEARCH_MARGIN,
  );
  inReach.sort(
    (left, right) =>
      distance(left.row, seen) - distance(right.row, seen) || left.row.arrival - right.row.arrival,
  );
  return inReach.at(0)?.call;
}

/** Some of one tenant's calls, found by their spans. */
export class KnownCalls {
  readonly #calls = new Map<string, Call>();
  readonly #sightings = new Map<string, Sighting[]>();
  readonly #instrumentors = new Map<string, Set<string>>();

  /** The call for which this span stands. */
  get(time: Micros, traceId: string, spanId: string): Call | undefined {
    return this.#calls.get(`${time} ${traceId} ${spanId}`);
  }

  /** Takes a call's revisions in order. */
  add(row: CallRow): void {
    const call = this.get(row.time, row.trace_id, row.span_id) ?? [];
    this.#calls.set(`${row.time} ${row.trace_id} ${row.span_id}`, call);
    call.push(row);
    if (row.seen_span_id === "") return;
    const keys = [`span ${row.seen_trace_id} ${row.seen_span_id}`];
    if (row.seen_parent_id !== "") keys.push(`parent ${row.seen_trace_id} ${row.seen_parent_id}`);
    if (row.seen_response !== "") keys.push(`response ${row.seen_response}`);
    if (row.seen_by !== "") {
      keys.push(`start ${startSlot(row)} ${row.output_tokens} ${row.service} ${row.seen_by}`);
      const instrumentors = this.#instrumentors.get(row.service) ?? new Set();
      this.#instrumentors.set(row.service, instrumentors.add(row.seen_by));
    }
    for (const key of keys) {
      if (this.#sightings.has(key)) this.#sightings.get(key)!.push({ call, row });
      else this.#sightings.set(key, [{ call, row }]);
    }
  }

  revisionBefore(row: CallRow): CallRow | undefined {
    return this.get(row.time, row.trace_id, row.span_id)?.find(
      ({ revision }) => revision === row.revision - 1,
    );
  }

  /** The call that `seen` reports again, by the strongest evidence that there is. */
  find(seen: CallRow): Call | undefined {
    const { seen_trace_id: trace, seen_span_id: span, seen_parent_id: parent } = seen;
    const answered = this.#under(`response ${seen.seen_response}`).filter(
      ({ call }) => !reusesId(call, seen),
    );
    const related = [...this.#under(`span ${trace} ${parent}`), ...this.#under(`parent ${trace} ${span}`)];
    return (
      nearest(this.#under(`span ${trace} ${span}`), seen) ??
      nearest(answered, seen) ??
      nearest(
        related.filter((sighting) => isWrapped(sighting, seen)),
        seen,
      ) ??
      nearest(this.#alongside(seen), seen)
    );
  }

  #under(key: string): Sighting[] {
    return this.#sightings.get(key) ?? [];
  }

  #alongside(seen: CallRow): Sighting[] {
    if (seen.seen_by === "") return [];
    const others = [...(this.#instrumentors.get(seen.service) ?? [])].filter((name) => name !== seen.seen_by);
    const slots = [-1, 0, 1].map((step) => startSlot(seen) + step);
    return others
      .flatMap((name) =>
        slots.flatMap((slot) => this.#under(`start ${slot} ${seen.output_tokens} ${seen.service} ${name}`)),
      )
      .filter((sighting) => isAlongside(sighting, seen));
  }
}
