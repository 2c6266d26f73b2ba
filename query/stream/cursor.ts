import { hash } from "node:crypto";
import type { Log } from "../../platform/log/log.js";
import { CupelError, quote } from "../../schemas/common/errors.js";

export interface Place {
  offset: number;
  /** How many items of the record at `offset` are behind the reader, whatever its filters. */
  passed: number;
}

const EVENT_ID = /^[0-9a-f]{8}(\.\d{1,15}(-\d{1,9})?)+$/;

function notAnId(text: string): CupelError {
  const message = `Last-Event-ID is ${quote(text)}, which this log never gave. Send the last id of a stream, or none.`;
  return new CupelError("invalid_request", message);
}

/** A reader's place in every partition. As text it is an event's id, which any node can resume from. */
export class Cursor {
  private constructor(
    private readonly log: string,
    readonly places: Place[],
    /** Why the reader could not go on from where it asked. */
    readonly gap?: string,
  ) {}

  static async open(log: Log, lastEventId: string | undefined): Promise<Cursor> {
    const identity = hash("sha256", await log.identity()).slice(0, 8);
    const bounds = await log.bounds();
    const ends = bounds.map(({ end }) => ({ offset: end, passed: 0 }));
    if (!lastEventId) return new Cursor(identity, ends);
    if (!EVENT_ID.test(lastEventId)) throw notAnId(lastEventId);

    const [given, ...parts] = lastEventId.split(".");
    if (given !== identity)
      return new Cursor(identity, ends, "The id is from another log. The stream begins now.");
    const places = bounds.map((_, partition) => {
      const [offset, passed = 0] = (parts[partition] ?? "0").split("-").map(Number);
      return { offset, passed };
    });
    if (places.some(({ offset }, partition) => offset > bounds[partition].end)) throw notAnId(lastEventId);
    const isTrimmed = places.some(({ offset }, partition) => offset < bounds[partition].start);
    return new Cursor(
      identity,
      places,
      isTrimmed ? "The log no longer holds all that followed the id." : undefined,
    );
  }

  toString(): string {
    const parts = this.places.map(({ offset, passed }) => (passed === 0 ? offset : `${offset}-${passed}`));
    return [this.log, ...parts].join(".");
  }
}
