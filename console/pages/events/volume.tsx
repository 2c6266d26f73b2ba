import type { VNode } from "preact";
import type { Severity } from "../../../schemas/log/records.js";
import { counted, formatMillis, formatNumber, formatTime } from "../../format.js";

export interface Counts {
  rows: { group: { severity: Severity }; timestamp: string; count: number }[];
  interval_ms: number;
}

interface VolumeProps {
  counts: Counts;
  /** Left out, the bars reach from the first event to the last. */
  extent?: [number, number];
  onChoose: (from: number, to: number) => void;
}

/** From the foot of a bar upwards, so that the few grave events share one baseline. */
const colours: Record<Severity, string> = {
  critical: "var(--series-9)",
  error: "var(--series-3)",
  warning: "var(--series-1)",
  info: "var(--series-0)",
  debug: "var(--series-7)",
  trace: "var(--control-border)",
};

function totalOf(rows: Counts["rows"]): number {
  return rows.reduce((total, { count }) => total + count, 0);
}

function bySeverity(rows: Counts["rows"]): { severity: string; colour: string; count: number }[] {
  return Object.entries(colours)
    .map(([severity, colour]) => {
      const count = totalOf(rows.filter(({ group }) => group.severity === severity));
      return { severity, colour, count };
    })
    .filter(({ count }) => count > 0);
}

/** How many events each interval has, by severity. A click on a bar chooses its interval. */
export function Volume({ counts: { rows, interval_ms: interval }, extent, onChoose }: VolumeProps): VNode {
  const times = rows.map(({ timestamp }) => Date.parse(timestamp));
  const edges = extent ? [...times, extent[0], extent[1] - 1] : times;
  const [first, last] = [Math.min(...edges), Math.max(...edges)].map((time) => Math.floor(time / interval));
  const bars = Array.from({ length: last - first + 1 }, (_, index) => {
    const from = (first + index) * interval;
    return { from, rows: rows.filter((_row, row) => times[row] === from) };
  });
  const highest = Math.max(...bars.map((bar) => totalOf(bar.rows)));
  return (
    <figure class="volume" aria-label="Volume by severity">
      <figcaption class="muted">
        {counted(totalOf(rows), "event")}, at most {formatNumber(highest)} in {formatMillis(interval)}
      </figcaption>
      <div class="bars">
        {bars.map(({ from, rows }) => {
          const parts = bySeverity(rows);
          if (parts.length === 0) return <span />;
          const figures = parts.map(({ severity, count }) => `${formatNumber(count)} ${severity}`);
          const label = `${formatTime(from)}: ${figures.join(", ")}`;
          return (
            <button aria-label={label} title={label} onClick={() => onChoose(from, from + interval)}>
              {parts.map(({ colour, count }) => (
                <span style={{ height: `${(100 * count) / highest}%`, background: colour }} />
              ))}
            </button>
          );
        })}
      </div>
      <div class="ends muted">
        <span>{formatTime(first * interval)}</span>
        <span>{formatTime((last + 1) * interval)}</span>
      </div>
      <ul class="legend">
        {bySeverity(rows).map(({ severity, colour, count }) => (
          <li>
            <span class="swatch" style={{ background: colour }} /> {severity} <b>{formatNumber(count)}</b>
          </li>
        ))}
      </ul>
    </figure>
  );
}
