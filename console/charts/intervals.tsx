import type { VNode } from "preact";
import { formatNumber } from "../format.js";
import { extentOf } from "./drawing.js";

interface Estimate {
  label: string;
  value: number | null;
  interval: [number, number] | null;
}

/** Estimates with their intervals, on one scale. Differences are drawn against a rule at zero. */
export function Intervals({ estimates, hasZero }: { estimates: Estimate[]; hasZero?: boolean }): VNode {
  const ends = estimates.flatMap(({ value, interval }) => [value, ...(interval ?? [])]);
  const [low, high] = extentOf(hasZero ? [0, ...ends] : ends) ?? [0, 0];
  const place = (value: number): number => (high === low ? 50 : 5 + (90 * (value - low)) / (high - low));
  return (
    <ul class="plot-rows intervals">
      {estimates.map(({ label, value, interval }) => (
        <li>
          <span class="clipped" title={label}>
            {label}
          </span>
          <span class="track">
            {hasZero && <span class="zero" style={{ left: `${place(0)}%` }} />}
            {interval && (
              <span
                class="whisker"
                style={{ left: `${place(interval[0])}%`, right: `${100 - place(interval[1])}%` }}
              />
            )}
            {value !== null && <span class="dot" style={{ left: `${place(value)}%` }} />}
          </span>
          <span class="number">
            {formatNumber(value)}{" "}
            {interval && <span class="muted">[{interval.map(formatNumber).join(", ")}]</span>}
          </span>
        </li>
      ))}
    </ul>
  );
}
