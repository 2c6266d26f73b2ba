// A lane is a chain of streams of which each began after the one before had ended: a process and its restarts.
import { scopeParts } from "../../schemas/metrics/scopes.js";
import type { Source, Stream } from "./streams.js";

/** A restart may bring a new version of a library, but a different library counts beside the first. */
function isSameLibrary({ scope: one }: Source, { scope: other }: Source): boolean {
  return one === other || one === "" || other === "" || scopeParts(one).name === scopeParts(other).name;
}

function canFollow(next: Stream, ended: Stream): boolean {
  const hasEnded = ended.time <= (next.since ?? next.firstTime) && ended.time <= next.firstTime;
  return hasEnded && isSameLibrary(ended.source, next.source);
}

/** Each stream follows the one that ended last before it began. The streams must have had all their readings. */
export function lanesOf(streams: Iterable<Stream>): Stream[][] {
  const begin = (stream: Stream): number => stream.since ?? stream.firstTime;
  const lanes: Stream[][] = [];
  for (const stream of [...streams].sort((one, other) => begin(one) - begin(other))) {
    let closest: Stream[] | undefined;
    for (const lane of lanes) {
      const last = lane.at(-1)!;
      if (last.time > (closest?.at(-1)!.time ?? -Infinity) && canFollow(stream, last)) closest = lane;
    }
    if (closest === undefined) lanes.push([stream]);
    else closest.push(stream);
  }
  return lanes;
}
