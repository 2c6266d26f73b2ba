import type { VNode } from "preact";
import type { EnsembleSearchReply } from "../../../schemas/ensembles.js";
import { linearScale } from "../../charts/scales.js";
import { formatDollars, formatPercent } from "../../format.js";

export type Candidate = EnsembleSearchReply["candidates"][number];

const [WIDTH, HEIGHT] = [920, 300];
const [LEFT, RIGHT, TOP, BOTTOM] = [52, WIDTH - 30, 16, HEIGHT - 44];

export function costOfThousand({ cost_per_query_usd }: Candidate): number {
  return cost_per_query_usd * 1000;
}

/** Accuracy against cost. The numbers are those of the table beneath it. */
export function Frontier({ search: { candidates, frontier } }: { search: EnsembleSearchReply }): VNode {
  const costs = linearScale([0, ...candidates.map(costOfThousand)]);
  const accuracies = linearScale(candidates.map(({ accuracy }) => accuracy));
  const across = (cost: number): number => LEFT + (RIGHT - LEFT) * costs.place(cost)!;
  const up = (accuracy: number): number => BOTTOM - (BOTTOM - TOP) * accuracies.place(accuracy)!;
  const placeOf = (candidate: Candidate): number[] => [
    across(costOfThousand(candidate)),
    up(candidate.accuracy ?? 0),
  ];
  const dot = (candidate: Candidate, number?: number): VNode => (
    <g class={number ? "best" : undefined} transform={`translate(${placeOf(candidate)})`}>
      <title>{candidate.models.join(" + ")}</title>
      <circle r={number ? 5 : 4} />
      {number && (
        <text x="-8" y="-6" text-anchor="end">
          {number}
        </text>
      )}
    </g>
  );
  return (
    <svg
      class="frontier"
      viewBox={`0 0 ${WIDTH} ${HEIGHT}`}
      role="img"
      aria-label={`Accuracy against cost of ${candidates.length} ensembles`}
    >
      {accuracies.ticks.map((tick) => (
        <g transform={`translate(0 ${up(tick)})`}>
          <line x1={LEFT} x2={RIGHT} />
          <text x={LEFT - 8} y="4" text-anchor="end">
            {formatPercent(tick)}
          </text>
        </g>
      ))}
      {costs.ticks.map((tick) => (
        <text x={across(tick)} y={BOTTOM + 20} text-anchor="middle">
          {formatDollars(tick)}
        </text>
      ))}
      <text x={WIDTH / 2} y={HEIGHT - 4} text-anchor="middle">
        Cost of 1,000 queries
      </text>
      <polyline points={frontier.map(placeOf).join(" ")} />
      {candidates.map((candidate) => dot(candidate))}
      {frontier.map((candidate, index) => dot(candidate, index + 1))}
    </svg>
  );
}
