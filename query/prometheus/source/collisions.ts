// Cumulative series whose tags differ may be given the same labels. A further label keeps them apart.
import { prometheusType } from "../../../conventions/prometheus-names.js";
import { isCumulativeKind, type SeriesKind } from "../../../schemas/metrics/series.js";
import { groupByLabels, type Labels } from "../engine/index.js";

export const SERIES_LABEL = "cupel_series";

interface Labelled {
  id: bigint;
  metric: { kind: SeriesKind };
  labels: Labels;
  labelsAt(level: number): Labels | undefined;
}

function isCumulative({ metric }: Labelled): boolean {
  return isCumulativeKind(metric.kind);
}

function withSeriesLabel<Match extends Labelled>(match: Match): Match {
  const labelled = (labels: Labels): Labels => new Map(labels).set(SERIES_LABEL, String(match.id));
  const labelsAt = (level: number): Labels | undefined => {
    const labels = match.labelsAt(level);
    return labels && labelled(labels);
  };
  return { ...match, labels: labelled(match.labels), labelsAt };
}

/** Whether the two are one metric in its two temporalities, which add up to one total. */
function isDeltaTwin(cumulative: Labelled, other: Labelled): boolean {
  const { kind } = other.metric;
  const isDelta = kind !== "gauge" && !isCumulativeKind(kind);
  return isDelta && prometheusType(kind) === prometheusType(cumulative.metric.kind);
}

/** A cumulative series that shares its name and labels with another gets its id as a label. */
export function tellApart<Match extends Labelled>(matches: Match[]): Match[] {
  if (!matches.some(isCumulative)) return matches;
  return [...groupByLabels(matches, ({ labels }) => labels).values()].flatMap(({ members }) =>
    members.map((match) => {
      const collides =
        isCumulative(match) && members.some((other) => other !== match && !isDeltaTwin(match, other));
      return collides ? withSeriesLabel(match) : match;
    }),
  );
}
