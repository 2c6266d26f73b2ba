// Shows the streams of a cumulative series as one Prometheus series.
import { firstNotBelow } from "../../../analysis/collections.js";
import { streamCaveats } from "../../../analysis/streams/caveats.js";
import { ForkWatch, kinOf } from "../../../analysis/streams/forks.js";
import { lanesOf } from "../../../analysis/streams/lanes.js";
import { senderOf } from "../../../analysis/streams/senders.js";
import { firstReadingCounts, RECENT, type Stream } from "../../../analysis/streams/streams.js";
import { pick } from "../../../analysis/streams/time-order.js";
import { MILLISECOND } from "../../../schemas/common/time.js";
import { readsLanes, type Birth, type Lane, type SelectRequest } from "../engine/index.js";
import type { Followed } from "./followed.js";
import type { Piece } from "./levels.js";
import { firstMicroOf, type Run } from "./reading.js";
import type { Increments } from "./running-totals.js";
import { sortedOnce, type Sampling } from "./sampling.js";

const toMillis = (micros: number): number => Math.floor(micros / MILLISECOND);

function inMillis(micros: Float64Array): Float64Array {
  const millis = new Float64Array(micros.length);
  for (let index = 0; index < micros.length; index++) millis[index] = toMillis(micros[index]);
  return millis;
}

/** What the buckets of one lane share. */
interface Layout {
  /** The number of the reading behind each sample. Left out if that is its own index. */
  readings?: number[];
  times: Float64Array;
  births: Map<number, Birth>;
}

function birthOf(stream: Stream, opensLane = true): Birth {
  const { since, isReset } = stream;
  // A fall within a lane is a reset like any in Prometheus, since its start is only a guess.
  if (since === undefined || (isReset && !opensLane)) return { since: NaN, isRecent: false, isReset };
  return { since: toMillis(since), isRecent: firstReadingCounts(stream, Infinity), isReset: true };
}

/** Of a stream's readings in one millisecond, the last stays. */
function layoutOf(lane: Stream[], { streams }: Followed, millis: Float64Array): Layout {
  if (streams.get(lane[0]) === undefined) return { times: millis, births: new Map([[0, birthOf(lane[0])]]) };
  const readings: number[] = [];
  const times: number[] = [];
  const births = new Map<number, Birth>();
  for (const stream of lane) {
    const first = readings.length;
    births.set(first, birthOf(stream, first === 0));
    for (const number of streams.get(stream)!) {
      if (readings.length > first && millis[number] <= times.at(-1)!) readings[readings.length - 1] = number;
      else {
        readings.push(number);
        times.push(Math.max(millis[number], (times.at(-1) ?? -Infinity) + 1));
      }
    }
  }
  return { readings, times: Float64Array.from(times), births };
}

function laneOf({ readings, times, births }: Layout, ofReadings: Float64Array): Lane {
  const values = readings === undefined ? ofReadings : pick(ofReadings, readings);
  const resets = [...births]
    .filter(([index, { isReset }]) => index > 0 && (isReset || values[index] < values[index - 1]))
    .map(([index]) => index);
  return { times, values, resets, births };
}

/** At each time, the sum of the latest samples of the lanes that have not gone silent. */
function sumOfLanes(lanes: Lane[], times: Float64Array): Float64Array {
  const sums = new Float64Array(times.length);
  for (const lane of lanes) {
    lane.times.forEach((time, index) => {
      const until = Math.min(lane.times[index + 1] ?? Infinity, time + RECENT / MILLISECOND);
      for (let at = firstNotBelow(times, time); times[at] < until; at++) sums[at] += lane.values[index];
    });
  }
  return sums;
}

function piecesOf(followed: Followed, { hints }: SelectRequest): Piece[] {
  const { match, levels, streams } = followed;
  const millis = inMillis(followed.times);
  const layouts = lanesOf(streams.keys()).map((lane) => layoutOf(lane, followed, millis));
  const times = layouts.length === 1 ? layouts[0].times : sortedOnce(layouts.map((layout) => layout.times));
  const hasLanes =
    hints.selector === "instant"
      ? layouts.length > 1
      : readsLanes(hints.function) && match.metric.kind !== "cumulative_updown";
  return levels.flatMap(([level, ofReadings]) => {
    const labels = match.labelsAt(level);
    if (labels === undefined) return [];
    const lanes = layouts.map((layout) => laneOf(layout, ofReadings));
    const values = lanes.length === 1 ? lanes[0].values : sumOfLanes(lanes, times);
    return { id: match.id, series: { labels, times, values, lanes: hasLanes ? lanes : undefined } };
  });
}

/** Why what is shown of these series may not be the truth. */
export function doubtsAbout(allFollowed: Followed[], { start, hints }: SelectRequest): string[] {
  const from = firstMicroOf(start);
  const forks = new ForkWatch();
  for (const { match, streams } of allFollowed) {
    const sender = senderOf(match.metric.kind, match.tags);
    // The value of a series holds all that it has ever counted, and its change only what is in the windows.
    const isCounted = (stream: Stream): boolean => hints.selector === "instant" || stream.firstTime >= from;
    for (const stream of streams.keys())
      forks.note(match.id, () => match.name + kinOf(match.tags), sender, stream, isCounted(stream));
  }
  return [
    ...(allFollowed.some(({ ambiguousAt }) => ambiguousAt >= from) ? [streamCaveats.ambiguous] : []),
    ...(forks.mayCountTwice ? [streamCaveats.forked] : []),
  ];
}

export function cumulativePieces(allFollowed: Followed[], request: SelectRequest): Piece[] {
  return allFollowed.flatMap((followed) => piecesOf(followed, request));
}

/** For a series that is also sent as deltas: each reading as what it added to its stream. */
export function asIncrements(followed: Followed, { hints }: SelectRequest, sampling: Sampling): Increments {
  const { match, levels, streams } = followed;
  const times = inMillis(followed.times);
  const showsChange = sampling.readsChange || hints.function === "irate" || hints.function === "idelta";
  const runs = levels.map(([level, totals], bucket): Run => {
    const below = levels[bucket - 1]?.[1];
    const ownAt = (number: number): number => totals[number] - (below?.[number] ?? 0);
    const values = new Float64Array(times.length);
    for (const [stream, numbers] of streams) {
      const windowStart = stream.firstTime - hints.range * MILLISECOND;
      let previous = showsChange && !firstReadingCounts(stream, windowStart) ? undefined : 0;
      for (const number of numbers ?? times.keys()) {
        const total = ownAt(number);
        if (!Number.isFinite(total)) continue;
        values[number] = total - (previous ?? total);
        previous = total;
      }
    }
    return { series: match.id, level, times, values };
  });
  return { match, bounds: levels.map(([level]) => level), runs };
}
