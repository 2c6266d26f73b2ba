import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { Empty } from "../components/states.js";
import { counted, formatNumber, formatTime } from "../format.js";
import { useTheme } from "../theme.js";
import { drawChart } from "./canvas.js";
import { extentOf, markSymbols, pointsOf, valueAt, type Drawing } from "./drawing.js";

interface ChartProps {
  label: string;
  /** The chart is drawn again whenever this is another object. */
  drawing: Drawing;
  isLog?: boolean;
  height?: number;
  onZoom?: (from: number, to: number) => void;
}

export function Swatch({ color }: { color: string }): VNode {
  return <span class="swatch" style={{ background: `var(--${color})` }} />;
}

function describe(label: string, { lines }: Drawing): string {
  const [low, high] = extentOf(lines.flatMap(pointsOf).map(([, y]) => y)) ?? [];
  return `${label}: ${counted(lines.length, "line")}, from ${formatNumber(low)} to ${formatNumber(high)}`;
}

/** The values under the cursor, or else the last ones. */
function Legend({
  drawing: { axis, lines, marks = [] },
  cursor,
}: {
  drawing: Drawing;
  cursor?: number;
}): VNode {
  const place = axis === "time" ? formatTime : (step: number) => `Step ${formatNumber(step)}`;
  return (
    <figcaption>
      <ul class="legend">
        {lines.map((line) => (
          <li>
            <Swatch color={line.color} />
            <span class="clipped" title={line.label}>
              {line.label}
            </span>
            <b>
              {formatNumber(
                cursor === undefined
                  ? line.points.findLast(([, y]) => y !== null)?.[1]
                  : valueAt(line, cursor),
              )}
            </b>
          </li>
        ))}
      </ul>
      <ul class="legend muted">
        <li>{cursor === undefined ? "Last values" : place(cursor)}</li>
        {Object.entries(markSymbols).map(
          ([kind, symbol]) =>
            marks.some((mark) => mark.kind === kind) && (
              <li>
                {symbol} {kind}
              </li>
            ),
        )}
      </ul>
    </figcaption>
  );
}

function Plot({ label, drawing, isLog = false, height = 300, onZoom }: ChartProps): VNode {
  const holder = useRef<HTMLDivElement>(null);
  const [cursor, onCursor] = useState<number>();
  const theme = useTheme();
  useLayoutEffect(() => {
    const element = holder.current!;
    const plot = drawChart(element, drawing, { height, isLog, onCursor, onZoom });
    const observer = new ResizeObserver(() => {
      if (element.clientWidth !== plot.width) plot.setSize({ width: element.clientWidth, height });
    });
    observer.observe(element);
    return () => {
      observer.disconnect();
      plot.destroy();
    };
  }, [drawing, isLog, height, theme]);
  return (
    <figure class="chart">
      <div ref={holder} role="img" aria-label={describe(label, drawing)} style={{ height }} />
      <Legend drawing={drawing} cursor={cursor} />
    </figure>
  );
}

export function Chart(props: ChartProps): VNode {
  const { lines, marks = [] } = props.drawing;
  const isBlank = marks.length === 0 && lines.every(({ points }) => points.length === 0);
  return isBlank ? (
    <Empty title="Nothing to draw">No sample is in this range and passes these filters.</Empty>
  ) : (
    <Plot {...props} />
  );
}
