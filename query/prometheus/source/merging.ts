import { ascends, concatenate, orderOf, pick } from "../../../analysis/streams/time-order.js";
import { groupByLabels, unpacked, type SourceSeries, type StoredSeries } from "../engine/index.js";

/** One series with strictly ascending times. Of the samples at one time, the last stays. */
export function interleave(pieces: StoredSeries[]): StoredSeries {
  if (pieces.length === 1 && ascends(pieces[0].times)) return pieces[0];
  const times = concatenate(pieces.map((piece) => piece.times));
  const values = concatenate(pieces.map((piece) => piece.values));
  const kept = orderOf(times).filter((index, place, order) => times[index] !== times[order[place + 1]]);
  const merged = { labels: pieces[0].labels, times: pick(times, kept), values: pick(values, kept) };
  if (pieces.every(({ stale }) => stale === undefined)) return merged;

  const flags = concatenate(pieces.map((piece) => piece.times.map((_time, at) => piece.stale?.[at] ?? 0)));
  return { ...merged, stale: Uint8Array.from(pick(flags, kept)) };
}

export function mergeEqualLabels(series: SourceSeries[]): SourceSeries[] {
  return [...groupByLabels(series, ({ labels }) => labels).values()].map(({ members }) =>
    members.length === 1 && "unpack" in members[0]
      ? members[0]
      : interleave(members.map((member) => unpacked(member))),
  );
}
