// Turns a drawing into a uPlot.
import uPlot from "uplot";
import { formatNumber } from "../format.js";
import { themeColor } from "../theme.js";
import { extentOf, markSymbols, pointsOf, type Drawing, type Point } from "./drawing.js";
import { linearScale, logScale, type Scale } from "./scales.js";

export interface CanvasOptions {
  height: number;
  isLog: boolean;
  onCursor(x: number | undefined): void;
  onZoom?(from: number, to: number): void;
}

const FONT = "12px system-ui, sans-serif";
/** With so few points, each gets a dot: a lone one has no line to show it. */
const DOTTED_POINTS = 30;

function layersOf(
  { lines }: Drawing,
  heights: Scale,
): { data: uPlot.AlignedData; series: uPlot.Series[]; bands: uPlot.Band[] } {
  const tables: uPlot.AlignedData[] = [];
  const series: uPlot.Series[] = [{}];
  const bands: uPlot.Band[] = [];
  const add = (points: Point[], style: uPlot.Series): number => {
    tables.push([points.map(([x]) => x), points.map(([, y]) => (y === null ? null : heights.place(y)))]);
    return series.push({ points: { show: false }, ...style }) - 1;
  };
  for (const { color, points, shadow, band } of lines) {
    const stroke = themeColor(color);
    if (shadow) add(shadow, { stroke, width: 1, alpha: 0.3 });
    if (band) {
      const edge = { stroke: "transparent" };
      bands.push({ series: [add(band.high, edge), add(band.low, edge)], fill: `${stroke}38` });
    }
    add(points, {
      stroke,
      width: 1.5,
      points: { show: points.length <= DOTTED_POINTS, size: 5, fill: stroke },
    });
  }
  return { data: tables.length === 0 ? [[]] : uPlot.join(tables), series, bands };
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

function xRange({ axis, extent, lines, marks = [] }: Drawing): [number, number] {
  const places = [...lines.flatMap(pointsOf).map(([x]) => x), ...marks.map(({ x }) => x)];
  const [from, to] = extent ?? extentOf(places) ?? [0, 1];
  const margin = axis === "time" ? 30_000 : 1;
  return from < to ? [from, to] : [from - margin, to + margin];
}

function heightsOf({ lines, threshold }: Drawing, isLog: boolean): Scale {
  const points = lines.flatMap((line) => [
    ...pointsOf(line),
    ...(line.band?.low ?? []),
    ...(line.band?.high ?? []),
  ]);
  const values = [...points.map(([, y]) => y), threshold ?? null];
  return isLog ? logScale(values) : linearScale(values);
}

/** Large values are shortened, unless that would make two ticks read the same. */
function tickLabels(ticks: number[]): string[] {
  const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });
  const isLarge = (tick: number): boolean => Math.abs(tick) >= 1e4 && Math.abs(tick) < 1e12;
  const labels = ticks.map((tick) => (isLarge(tick) ? short.format(tick) : formatNumber(tick)));
  return new Set(labels).size === labels.length ? labels : ticks.map(String);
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

function axesOf({ axis }: Drawing, heights: Scale): uPlot.Axis[] {
  const style = {
    stroke: themeColor("muted"),
    font: FONT,
    grid: { stroke: themeColor("grid"), width: 1 },
    ticks: { show: false },
  };
  const steps = {
    values: (_plot: uPlot, ticks: number[]) => tickLabels(ticks),
    incrs: wholeSteps,
    size: 26,
    label: "Step",
    labelFont: FONT,
    labelSize: 16,
  };
  const labels = tickLabels(heights.ticks);
  const width = 16 + 7 * Math.max(4, ...labels.map(({ length }) => length));
  return [
    { ...style, space: 80, ...(axis === "time" ? { values: timeLabels, size: 42 } : steps) },
    {
      ...style,
      splits: heights.ticks.map((tick) => heights.place(tick)!),
      values: () => labels,
      size: width,
    },
  ];
}

export function drawChart(
  holder: HTMLElement,
  drawing: Drawing,
  { height, isLog, onCursor, onZoom }: CanvasOptions,
): uPlot {
  const heights = heightsOf(drawing, isLog);
  const { data, series, bands } = layersOf(drawing, heights);
  const zoom = (plot: uPlot): void => {
    const { left, width } = plot.select;
    if (width > 4) onZoom?.(plot.posToVal(left, "x"), plot.posToVal(left + width, "x"));
  };
  const follow = (plot: uPlot): void => {
    const { idx } = plot.cursor;
    onCursor(idx == null ? undefined : plot.data[0][idx]);
  };
  const options: uPlot.Options = {
    width: holder.clientWidth,
    height,
    ms: 1,
    padding: [16, 20, 0, 0],
    series,
    bands,
    axes: axesOf(drawing, heights),
    scales: { x: { time: drawing.axis === "time", range: xRange(drawing) }, y: { range: [0, 1] } },
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { x: onZoom !== undefined, setScale: false } },
    hooks: { draw: [(plot) => annotate(plot, drawing, heights)], setSelect: [zoom], setCursor: [follow] },
  };
  return new uPlot(options, data, holder);
}
