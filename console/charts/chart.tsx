import type { VNode } from "preact";
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import type uPlot from "uplot";
import { Empty } from "../components/states.js";
import { counted, formatNumber, formatTime } from "../format.js";
import { useTheme } from "../theme.js";
import { drawChart, type Cursor } from "./canvas.js";
import { axisTitleOf, extentOf, markSymbols, pointsOf, snapped, valueAt } from "./drawing.js";
import type { Drawing, Line } from "./drawing.js";

interface ChartProps {
  label: string;
  /** The chart is drawn again whenever this is another object. */
  drawing: Drawing;
  isLog?: boolean;
  height?: number;
  /** With more lines than this there is no legend, and their values show beside the pointer. */
  legendLines?: number;
  /** Charts with the same key share their cursor. */
  syncKey?: string;
  /** The id of a line to bring out. */
  highlighted?: string;
  onZoom?: (from: number, to: number) => void;
}

/** A tooltip with too many lines shows this many of the highest, as many of the lowest, and the nearest. */
const TOOLTIP_ENDS = 6;
const TOOLTIP_ROOM = 266;

export function Swatch({ color }: { color: string }): VNode {
  return <span class="swatch" style={{ background: `var(--${color})` }} />;
}

function describe(label: string, { lines }: Drawing): string {
  const [low, high] = extentOf(lines.flatMap(pointsOf).map(([, y]) => y)) ?? [];
  return `${label}: ${counted(lines.length, "line")}, from ${formatNumber(low)} to ${formatNumber(high)}`;
}

function placeOf(drawing: Drawing, x: number): string {
  return drawing.axis === "time" ? formatTime(x) : `${axisTitleOf(drawing)} ${formatNumber(x)}`;
}

function Reading({
  line,
  value,
  isNearest,
}: {
  line: Line;
  value?: number | null;
  isNearest?: boolean;
}): VNode {
  return (
    <li class={isNearest ? "nearest" : undefined}>
      <Swatch color={line.color} />
      <span class="clipped" title={line.label}>
        {line.label}
      </span>
      <b>{formatNumber(value)}</b>
    </li>
  );
}

/** The values under the cursor, or else the last ones. */
function Legend({ drawing, lines, x }: { drawing: Drawing; lines: Line[]; x?: number }): VNode {
  const valueOf = (line: Line): number | null | undefined =>
    x === undefined ? line.points.findLast(([, y]) => y !== null)?.[1] : valueAt(line, x);
  const atRest = lines.length > 0 ? "Last values" : counted(drawing.lines.length, "line");
  return (
    <figcaption>
      {lines.length > 0 && (
        <ul class="legend">
          {lines.map((line) => (
            <Reading line={line} value={valueOf(line)} />
          ))}
        </ul>
      )}
      <ul class="legend muted">
        <li>{x === undefined ? atRest : placeOf(drawing, x)}</li>
        {Object.entries(markSymbols).map(
          ([kind, symbol]) =>
            drawing.marks?.some((mark) => mark.kind === kind) && (
              <li>
                {symbol} {kind}
              </li>
            ),
        )}
      </ul>
    </figcaption>
  );
}

function Tooltip({ drawing, x, left, nearest }: Cursor & { drawing: Drawing }): VNode {
  const all = drawing.lines
    .map((line) => ({ line, value: valueAt(line, x), isNearest: line === nearest }))
    .filter(({ value }) => value !== null)
    .sort((one, other) => other.value! - one.value!);
  const shown = all.filter(
    ({ isNearest }, at) => isNearest || Math.min(at, all.length - 1 - at) < TOOLTIP_ENDS,
  );
  return (
    <div class="tooltip" role="tooltip" style={{ left }}>
      <ul class="legend">
        <li class="muted">{placeOf(drawing, x)}</li>
        {shown.map((reading) => (
          <Reading {...reading} />
        ))}
        {all.length > shown.length && <li class="muted">and {all.length - shown.length} between</li>}
      </ul>
    </div>
  );
}

/** To the right of the pointer, unless the window ends there. */
function besidePointer(holder: HTMLElement, left: number): number {
  const fits = holder.getBoundingClientRect().left + left + TOOLTIP_ROOM < document.body.clientWidth;
  return fits ? left + 16 : left - TOOLTIP_ROOM;
}

function Plot(props: ChartProps): VNode {
  const { label, drawing, isLog = false, height = 300, legendLines = Infinity, syncKey, onZoom } = props;
  const holder = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>();
  const wanted = useRef(props.highlighted);
  const [cursor, onCursor] = useState<Cursor>();
  const theme = useTheme();
  useLayoutEffect(() => {
    const element = holder.current!;
    const highlighted = (): string | undefined => wanted.current;
    const drawn = drawChart(element, drawing, { height, isLog, syncKey, highlighted, onCursor, onZoom });
    const observer = new ResizeObserver(() => {
      if (element.clientWidth !== drawn.width) drawn.setSize({ width: element.clientWidth, height });
    });
    observer.observe(element);
    plot.current = drawn;
    return () => {
      observer.disconnect();
      drawn.destroy();
    };
  }, [drawing, isLog, height, theme, syncKey]);
  useEffect(() => {
    if (wanted.current === props.highlighted) return;
    wanted.current = props.highlighted;
    plot.current!.redraw(false);
  }, [props.highlighted]);

  const description = useMemo(() => describe(label, drawing), [label, drawing]);
  const hasLegend = drawing.lines.length <= legendLines;
  const x = cursor && snapped(drawing, cursor.x);
  return (
    <figure class="chart">
      <div ref={holder} role="img" aria-label={description} style={{ height }} />
      <Legend drawing={drawing} lines={hasLegend ? drawing.lines : []} x={x} />
      {!hasLegend && x !== undefined && cursor?.left !== undefined && (
        <Tooltip
          nearest={cursor.nearest}
          drawing={drawing}
          x={x}
          left={besidePointer(holder.current!, cursor.left)}
        />
      )}
    </figure>
  );
}

export function Chart(props: ChartProps): VNode {
  const { lines, marks = [] } = props.drawing;
  const isBlank =
    marks.length === 0 && lines.every(({ points, abandoned }) => !points.length && !abandoned?.length);
  return isBlank ? (
    <Empty title="Nothing to draw">No sample is in this range and passes these filters.</Empty>
  ) : (
    <Plot {...props} />
  );
}
