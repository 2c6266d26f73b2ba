// A dashboard for the fleet, and the check that Cupel and VictoriaMetrics draw the same.
import assert from "node:assert/strict";
import type { Api } from "../support/api.js";

export interface Panel {
  query: string;
  stepSeconds: number;
  /** Series that tie may take each other's place, so only the values at each step are compared. */
  mayTie?: boolean;
}

export const panels: Panel[] = [
  { query: "avg by (region) (cpu_usage_user)", stepSeconds: 60 },
  { query: "avg by (team) (avg_over_time(cpu_usage_system[5m]))", stepSeconds: 60 },
  { query: "max by (zone) (max_over_time(cpu_usage_iowait[1h]))", stepSeconds: 3600 },
  { query: "sum by (service) (cpu_usage_irq) / sum by (service) (cpu_usage_idle)", stepSeconds: 60 },
  { query: "topk(5, cpu_usage_steal)", stepSeconds: 60, mayTie: true },
  { query: '{__name__=~"cpu_.+", host="host-0"}', stepSeconds: 60 },
];

/** In milliseconds. */
export interface Span {
  from: number;
  to: number;
}

interface Line {
  metric: Record<string, string>;
  values: [number, string][];
}

/** As Grafana does, it moves the ends of the span to multiples of the step. */
export function panelPath({ query, stepSeconds }: Panel, { from, to }: Span, rest: object = {}) {
  const [start, end] = [from, to].map((time) => String(Math.floor(time / 1000 / stepSeconds) * stepSeconds));
  return `/api/v1/query_range?${new URLSearchParams({ query, start, end, step: String(stepSeconds), ...rest })}`;
}

/** Takes the whole reply and does not parse it, which would be the benchmark's time and not the server's. */
export async function draw(server: Api, path: string) {
  const reply = await fetch(server.url + path);
  const body = await reply.arrayBuffer();
  assert(reply.ok, reply.ok ? undefined : Buffer.from(body).toString());
}

/** VictoriaMetrics guesses how far an instant selector looks back, so it is told Prometheus' five minutes. */
function withFixedLookback(query: string) {
  return query.includes("_over_time")
    ? query
    : query.replace(/cpu_usage_\w+|\{.*\}/g, "last_over_time($&[5m])");
}

function pointsOf(lines: Line[], { mayTie }: Panel) {
  const points = lines.flatMap(({ metric, values }) => {
    const labels = mayTie ? "" : JSON.stringify(Object.entries(metric).sort());
    return values.map(([time, value]) => ({
      place: `${labels} at ${time}`,
      value: Number(value.replace("Inf", "Infinity")),
    }));
  });
  return points.sort((left, right) => left.place.localeCompare(right.place) || left.value - right.value);
}

export async function assertSamePanel(cupel: Api, victoria: Api, panel: Panel, span: Span) {
  const reference = { ...panel, query: withFixedLookback(panel.query) };
  const ours = pointsOf((await cupel.get(`/prometheus${panelPath(panel, span)}`)).data.result, panel);
  const theirs = pointsOf(
    (await victoria.get(panelPath(reference, span, { nocache: 1 }))).data.result,
    panel,
  );
  assert(theirs.length > 0, `${panel.query} is empty`);
  assert.equal(ours.length, theirs.length, `${panel.query}: the numbers of points differ`);
  ours.forEach(({ place, value }, index) => {
    const expected = theirs[index];
    const isClose = value === expected.value || Math.abs(value / expected.value - 1) <= 1e-9;
    const agrees = place === expected.place && isClose;
    assert(agrees, `${panel.query}: ${value} for ${place}, not ${expected.value} for ${expected.place}`);
  });
}
