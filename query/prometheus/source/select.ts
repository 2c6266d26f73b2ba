// From a selector's matches to its samples, with one statement for each way of reading.
import { groupBy } from "../../../analysis/collections.js";
import { isDistributionKind } from "../../../schemas/metrics/series.js";
import type { StoredSeries } from "../engine/index.js";
import { readCumulativeBuckets, readDeltaBuckets, readQuantiles } from "./distributions.js";
import { readIncrements } from "./increments.js";
import { readLevels, readStaleMarkers, type Piece } from "./levels.js";
import { runningKinds, type Match } from "./matching.js";
import { mergeEqualLabels } from "./merging.js";
import type { Reading } from "./reading.js";
import { runningTotals } from "./running-totals.js";
import { samplingOf } from "./sampling.js";

function byPartAndTable(matches: Match[]): Match[][] {
  return [...groupBy(matches, ({ part, metric }) => `${part} ${isDistributionKind(metric.kind)}`).values()];
}

async function selectLevels(reading: Reading, matches: Match[]): Promise<StoredSeries[]> {
  const read = (alike: Match[]): Promise<Piece[]> => {
    if (alike[0].part === "bucket") return readCumulativeBuckets(reading, alike);
    return alike[0].part === "quantile" ? readQuantiles(reading, alike) : readLevels(reading, alike);
  };
  const [withMarkers, ...pieces] = await Promise.all([
    readStaleMarkers(reading, matches),
    ...byPartAndTable(matches).map(read),
  ]);
  return pieces.flat().map(withMarkers);
}

async function selectTotals(reading: Reading, matches: Match[]): Promise<StoredSeries[]> {
  if (matches.length === 0) return [];
  const sampling = samplingOf(reading.request);
  for (const { count } of sampling.grids) reading.check(count);
  const increments = await Promise.all(
    byPartAndTable(matches).map((alike) => {
      const [{ part, metric }] = alike;
      const read = part === "bucket" && metric.kind === "delta_histogram" ? readDeltaBuckets : readIncrements;
      return read(reading, alike, sampling);
    }),
  );
  return runningTotals(reading, increments.flat(), sampling);
}

export async function selectSeries(reading: Reading, matches: Match[]): Promise<StoredSeries[]> {
  const isRunning = ({ metric }: Match): boolean => runningKinds.includes(metric.kind);
  const [levels, totals] = await Promise.all([
    selectLevels(
      reading,
      matches.filter((match) => !isRunning(match)),
    ),
    selectTotals(reading, matches.filter(isRunning)),
  ]);
  return mergeEqualLabels([...levels, ...totals]);
}
