// Totals that senders keep cannot be merged: interleaved they seem to reset, and added up one reset spoils the sum.
import type { SeriesKind } from "../../../schemas/metrics/series.js";
import { groupByLabels, type Labels } from "../engine/index.js";

export const SERIES_LABEL = "cupel_series";

const cumulativeKinds: readonly SeriesKind[] = [
  "cumulative_counter",
  "cumulative_updown",
  "cumulative_histogram",
  "summary",
];

interface Labelled {
  id: bigint;
  metric: { kind: SeriesKind };
  labels: Labels;
  labelsAt(level: number): Labels | undefined;
}

function isCumulative({ metric }: Labelled): boolean {
  return cumulativeKinds.includes(metric.kind);
}

function withSeriesLabel<Match extends Labelled>(match: Match): Match {
  const labelled = (labels: Labels): Labels => new Map(labels).set(SERIES_LABEL, String(match.id));
  const labelsAt = (level: number): Labels | undefined => {
    const labels = match.labelsAt(level);
    return labels && labelled(labels);
  };
  return { ...match, labels: labelled(match.labels), labelsAt };
}

/** A cumulative series that shares its name and labels with another gets its id as a label. */
export function tellApart<Match extends Labelled>(matches: Match[]): Match[] {
  if (!matches.some(isCumulative)) return matches;
  return [...groupByLabels(matches, ({ labels }) => labels).values()].flatMap(({ members }) =>
    members.map((match) => (members.length > 1 && isCumulative(match) ? withSeriesLabel(match) : match)),
  );
}
