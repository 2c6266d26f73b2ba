import type { VNode } from "preact";
import { formatNumber } from "../format.js";

interface BarsProps {
  bars: { label: string; value: number; note?: string }[];
  format?: (value: number) => string;
  most?: number;
}

/** The largest values, largest first. */
export function Bars({ bars, format = formatNumber, most = 15 }: BarsProps): VNode {
  const shown = bars.toSorted((left, right) => right.value - left.value).slice(0, most);
  const widthOf = (value: number): number => (value > 0 ? (100 * value) / shown[0].value : 0);
  return (
    <ul class="plot-rows">
      {shown.map(({ label, value, note }) => (
        <li>
          <span class="clipped" title={label}>
            {label}
          </span>
          <span class="track">
            <span class="bar" style={{ width: `${widthOf(value)}%` }} />
          </span>
          <span class="number">
            {format(value)} <span class="muted">{note}</span>
          </span>
        </li>
      ))}
    </ul>
  );
}
