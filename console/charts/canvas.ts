// Puts a drawing on the page. uPlot gives the axes, the cursor and the drag. The lines are painted here,
// because uPlot would first join them into one table, with a row for every x that any of them has.
import uPlot from "uplot";
import { themeColor } from "../theme.js";
import { axisTitleOf, markSymbols, valueAt, xRange, type Drawing, type Line } from "./drawing.js";
import { heightsOf, tickLabels, type Scale } from "./scales.js";
import { paint, shapesOf } from "./shapes.js";

export interface Cursor {
  x: number;
  /** In pixels from the chart's left edge. Left out if the pointer is over another chart. */
  left?: number;
  /** The line that passes closest to the pointer. */
  nearest?: Line;
}

export interface CanvasOptions {
  height: number;
  isLog: boolean;
  /** Charts with the same key share their cursor. */
  syncKey?: string;
  highlighted(): string | undefined;
  onCursor(cursor: Cursor | undefined): void;
  onZoom?(from: number, to: number): void;
}

const FONT = "12px system-ui, sans-serif";

function paintLines(plot: uPlot, drawing: Drawing, heights: Scale, highlighted?: string): void {
  const { ctx, bbox } = plot;
  const [width, height] = [bbox.width / devicePixelRatio, bbox.height / devicePixelRatio];
  const range: [number, number] = [plot.scales.x.min!, plot.scales.x.max!];
  ctx.save();
  ctx.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, bbox.left, bbox.top);
  ctx.beginPath();
  ctx.rect(-3, -3, width + 6, height + 6);
  ctx.clip();
  paint(ctx, shapesOf(drawing, { left: 0, top: 0, width, height, range, heights }, highlighted));
  ctx.restore();
}

function annotate(plot: uPlot, { marks = [], threshold }: Drawing, heights: Scale): void {
  const { ctx, bbox } = plot;
  const scale = devicePixelRatio;
  const across = (x: number): number =>
    Math.min(Math.max(plot.valToPos(x, "x", true), bbox.left), bbox.left + bbox.width);
  ctx.save();
  ctx.font = `${11 * scale}px system-ui, sans-serif`;
  ctx.textAlign = "center";
  ctx.textBaseline = "bottom";
  for (const { kind, x, until, color } of marks) {
    ctx.fillStyle = themeColor(color);
    if (until !== undefined) {
      ctx.globalAlpha = 0.14;
      ctx.fillRect(across(x), bbox.top, Math.max(across(until) - across(x), 2 * scale), bbox.height);
      ctx.globalAlpha = 1;
    }
    ctx.fillText(markSymbols[kind], across(x), kind === "Checkpoint" ? bbox.top + bbox.height : bbox.top);
  }
  const level = threshold === undefined ? null : heights.place(threshold);
  if (level !== null) {
    const y = plot.valToPos(level, "y", true);
    ctx.strokeStyle = themeColor("bad");
    ctx.lineWidth = scale;
    ctx.setLineDash([5 * scale, 4 * scale]);
    ctx.beginPath();
    ctx.moveTo(bbox.left, y);
    ctx.lineTo(bbox.left + bbox.width, y);
    ctx.stroke();
  }
  ctx.restore();
}

/** For each size of tick: its label, then what is added when the year, month, day... has changed. */
const timeLabels = [
  [365 * 86_400_000, "{YYYY}", null, null, null, null, null, null, 1],
  [28 * 86_400_000, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [86_400_000, "{MMM} {D}", "\n{YYYY}", null, null, null, null, null, 1],
  [60_000, "{HH}:{mm}", "\n{MMM} {D}", null, "\n{MMM} {D}", null, null, null, 1],
  [1000, "{HH}:{mm}:{ss}", "\n{MMM} {D}", null, "\n{MMM} {D}", null, null, null, 1],
  [1, "{mm}:{ss}.{fff}", "\n{MMM} {D}", null, "\n{MMM} {D}", null, null, null, 1],
];
const wholeSteps = Array.from({ length: 16 }, (_, power) =>
  [1, 2, 5].map((digit) => digit * 10 ** power),
).flat();

function axesOf(drawing: Drawing, heights: Scale): uPlot.Axis[] {
  const { axis } = drawing;
  const style = {
    stroke: themeColor("muted"),
    font: FONT,
    grid: { stroke: themeColor("grid"), width: 1 },
    ticks: { show: false },
  };
  const numbers = {
    values: (_plot: uPlot, ticks: number[]) => tickLabels(ticks),
    ...(axis === "step" && { incrs: wholeSteps }),
    size: 26,
    label: axisTitleOf(drawing),
    labelFont: FONT,
    labelSize: 16,
  };
  const labels = tickLabels(heights.ticks);
  const width = 16 + 7 * Math.max(4, ...labels.map(({ length }) => length));
  return [
    {
      ...style,
      space: axis === "time" ? 80 : 60,
      ...(axis === "time" ? { values: timeLabels, size: 42 } : numbers),
    },
    {
      ...style,
      splits: heights.ticks.map((tick) => heights.place(tick)!),
      values: () => labels,
      size: width,
    },
  ];
}

function nearestLine({ lines }: Drawing, heights: Scale, x: number, height: number): Line | undefined {
  const distances = lines.map((line) => {
    const value = valueAt(line, x);
    return Math.abs(((value === null ? null : heights.place(value)) ?? Infinity) - height);
  });
  return lines[distances.indexOf(Math.min(...distances))];
}

export function drawChart(holder: HTMLElement, drawing: Drawing, given: CanvasOptions): uPlot {
  const { height, isLog, syncKey, highlighted, onCursor, onZoom } = given;
  const heights = heightsOf(drawing, isLog);
  const range = xRange(drawing);
  const zoom = (plot: uPlot): void => {
    const { left, width } = plot.select;
    if (width > 4) onZoom?.(plot.posToVal(left, "x"), plot.posToVal(left + width, "x"));
  };
  const follow = (plot: uPlot): void => {
    const { left = -1, top = 0 } = plot.cursor;
    if (left < 0 || left > plot.over.clientWidth) return onCursor(undefined);
    const x = plot.posToVal(left, "x");
    if (!plot.over.matches(":hover")) return onCursor({ x });
    onCursor({
      x,
      left: plot.over.offsetLeft + left,
      nearest: nearestLine(drawing, heights, x, plot.posToVal(top, "y")),
    });
  };
  const draw = (plot: uPlot): void => {
    paintLines(plot, drawing, heights, highlighted());
    annotate(plot, drawing, heights);
  };
  const options: uPlot.Options = {
    width: holder.clientWidth,
    height,
    ms: 1,
    padding: [16, 20, 0, 0],
    series: [{}, { paths: () => null, points: { show: false } }],
    axes: axesOf(drawing, heights),
    scales: { x: { time: drawing.axis === "time", range }, y: { range: [0, 1] } },
    legend: { show: false },
    cursor: {
      y: false,
      points: { show: false },
      drag: { x: onZoom !== undefined, setScale: false },
      ...(syncKey && { sync: { key: syncKey, filters: { pub: (type) => type === "mousemove" } } }),
    },
    hooks: { draw: [draw], setSelect: [zoom], setCursor: [follow] },
  };
  return new uPlot(options, [range, [0, 1]], holder);
}
