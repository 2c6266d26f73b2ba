// A chart as a file that stands alone, with its title, axes and legend.
import { formatTime } from "../format.js";
import { themeColor } from "../theme.js";
import { axisTitleOf, markSymbols, xRange, type Drawing } from "./drawing.js";
import { heightsOf, linearScale, tickLabels } from "./scales.js";
import { across, paint, shapesOf, type Frame, type Shape } from "./shapes.js";

interface Text {
  text: string;
  x: number;
  y: number;
  anchor: "start" | "middle" | "end";
  color?: string;
  size?: number;
}

export interface Picture {
  height: number;
  shapes: Shape[];
  texts: Text[];
}

const WIDTH = 960;
const PLOT = { left: 72, top: 56, width: 840, height: 400 };
const BOTTOM = PLOT.top + PLOT.height;
const LEGEND = { top: BOTTOM + 66, columns: 3, columnWidth: 280, rowHeight: 18, characters: 40 };
const FONT = "system-ui, sans-serif";
const PNG_SCALE = 2;

const rule = (path: string): Shape => ({ path, color: "grid", alpha: 1, width: 1 });

function xTicks({ axis }: Drawing, [from, to]: Frame["range"]): [number, string][] {
  if (axis === "time") {
    const times = [0.1, 0.3, 0.5, 0.7, 0.9].map((share) => from + share * (to - from));
    return times.map((time) => [time, formatTime(time)]);
  }
  const { ticks } = linearScale([from, to], axis === "step" ? 1 : undefined);
  const inside = ticks.filter((tick) => tick >= from && tick <= to);
  return tickLabels(inside).map((label, index) => [inside[index], label]);
}

export function pictureOf(title: string, drawing: Drawing, isLog: boolean): Picture {
  const frame: Frame = { ...PLOT, range: xRange(drawing), heights: heightsOf(drawing, isLog) };
  const shapes: Shape[] = [];
  const texts: Text[] = [
    { text: title, x: PLOT.left, y: 30, anchor: "start", color: "text", size: 16 },
    { text: axisTitleOf(drawing), x: PLOT.left + PLOT.width / 2, y: BOTTOM + 40, anchor: "middle" },
  ];
  for (const [index, text] of tickLabels(frame.heights.ticks).entries()) {
    const y = BOTTOM - frame.heights.place(frame.heights.ticks[index])! * PLOT.height;
    shapes.push(rule(`M${PLOT.left} ${y}h${PLOT.width}`));
    texts.push({ text, x: PLOT.left - 8, y: y + 4, anchor: "end" });
  }
  for (const [tick, text] of xTicks(drawing, frame.range)) {
    const x = across(frame, tick);
    shapes.push(rule(`M${x} ${PLOT.top}v${PLOT.height}`));
    texts.push({ text, x, y: BOTTOM + 20, anchor: "middle" });
  }
  for (const { kind, x, color } of drawing.marks ?? []) {
    const y = kind === "Checkpoint" ? BOTTOM : PLOT.top;
    texts.push({ text: markSymbols[kind], x: across(frame, x), y, anchor: "middle", color });
  }
  for (const [index, { label, color }] of drawing.lines.entries()) {
    const x = PLOT.left + (index % LEGEND.columns) * LEGEND.columnWidth;
    const y = LEGEND.top + Math.floor(index / LEGEND.columns) * LEGEND.rowHeight;
    const letters = [...label];
    const text =
      letters.length > LEGEND.characters ? `${letters.slice(0, LEGEND.characters).join("")}…` : label;
    shapes.push({ path: `M${x} ${y - 4}h12`, color, alpha: 1, width: 3 });
    texts.push({ text, x: x + 20, y, anchor: "start", color: "text" });
  }
  const height = LEGEND.top + Math.ceil(drawing.lines.length / LEGEND.columns) * LEGEND.rowHeight + 4;
  const page: Shape = { path: `M0 0h${WIDTH}v${height}H0z`, color: "surface", alpha: 1 };
  return { height, shapes: [page, ...shapes, ...shapesOf(drawing, frame)], texts };
}

/** XML has no way to write a control character. */
function escaped(text: string): string {
  return text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`).replace(/\p{Cc}/gu, " ");
}

function pathElement({ path, color, alpha, width, dashes }: Shape): string {
  const stroke = `fill="none" stroke="${themeColor(color)}" stroke-width="${width}"`;
  const style = width === undefined ? `fill="${themeColor(color)}"` : stroke;
  return `<path d="${path}" ${style} opacity="${alpha}"${dashes ? ` stroke-dasharray="${dashes}"` : ""}/>`;
}

function textElement({ text, x, y, anchor, color = "muted", size = 12 }: Text): string {
  const style = `text-anchor="${anchor}" font-size="${size}" fill="${themeColor(color)}"`;
  return `<text x="${x}" y="${y}" ${style}>${escaped(text)}</text>`;
}

export function svgOf({ height, shapes, texts }: Picture): string {
  const size = `width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}"`;
  const style = `font-family="${FONT}" stroke-linecap="round" stroke-linejoin="round"`;
  const opening = `<svg xmlns="http://www.w3.org/2000/svg" ${size} ${style}>`;
  return [opening, ...shapes.map(pathElement), ...texts.map(textElement), "</svg>\n"].join("\n");
}

export function pngOf({ height, shapes, texts }: Picture): Promise<Blob> {
  const canvas = document.createElement("canvas");
  canvas.width = WIDTH * PNG_SCALE;
  canvas.height = height * PNG_SCALE;
  const context = canvas.getContext("2d")!;
  context.scale(PNG_SCALE, PNG_SCALE);
  paint(context, shapes);
  for (const { text, x, y, anchor, color = "muted", size = 12 } of texts) {
    context.font = `${size}px ${FONT}`;
    context.textAlign = anchor === "middle" ? "center" : anchor;
    context.fillStyle = themeColor(color);
    context.fillText(text, x, y);
  }
  return new Promise((resolve, reject) =>
    canvas.toBlob((blob) =>
      blob ? resolve(blob) : reject(new Error("The browser could not make the PNG.")),
    ),
  );
}
