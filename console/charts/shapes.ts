// The lines of a drawing as paths in SVG's notation, which a canvas reads too.
import { themeColor } from "../theme.js";
import type { Drawing, Line, Point } from "./drawing.js";
import type { Scale } from "./scales.js";

/** Where the lines go, in pixels, and the values at its edges. */
export interface Frame {
  left: number;
  top: number;
  width: number;
  height: number;
  range: [number, number];
  heights: Scale;
}

export interface Shape {
  path: string;
  color: string;
  alpha: number;
  /** Left out, the shape is filled. */
  width?: number;
  dashes?: number[];
}

/** With so few points, each gets a dot: a lone one has no line to show it. */
const DOTTED_POINTS = 30;
const DOT_WIDTH = 5;
/** More lines than this are drawn thinner. */
const CROWD = 20;

export function across({ left, width, range: [from, to] }: Frame, x: number): number {
  return left + ((x - from) / (to - from)) * width;
}

/** The pixels of each unbroken part of a line. */
function partsOf(points: Point[], frame: Frame): string[][] {
  const parts: string[][] = [[]];
  const rounded = (pixels: number): number => Math.round(pixels * 10) / 10;
  for (const [x, y] of points) {
    const share = y === null ? null : frame.heights.place(y);
    if (share === null) parts.push([]);
    else
      parts.at(-1)!.push(`${rounded(across(frame, x))} ${rounded(frame.top + (1 - share) * frame.height)}`);
  }
  return parts.filter((part) => part.length > 0);
}

/** A part of one point is a stroke of no length, which its round ends make a dot. */
function pathOf(parts: string[][]): string {
  return parts.map((part) => `M${part.join("L")}${part.length === 1 ? "h0" : ""}`).join("");
}

function backgroundOf({ color, band, shadow, abandoned }: Line, frame: Frame, alpha: number): Shape[] {
  const shapes: Shape[] = [];
  if (band) {
    const outline = partsOf([...band.high, ...band.low.toReversed()], frame).flat();
    shapes.push({ path: pathOf([outline]), color, alpha: 0.18 * alpha });
  }
  if (shadow) shapes.push({ path: pathOf(partsOf(shadow, frame)), color, alpha: 0.22 * alpha, width: 1 });
  if (abandoned) {
    const path = pathOf(partsOf(abandoned, frame));
    shapes.push({ path, color, alpha: 0.45 * alpha, width: 1.5, dashes: [3, 4] });
  }
  return shapes;
}

function foregroundOf({ color, points }: Line, frame: Frame, alpha: number, width: number): Shape[] {
  const parts = partsOf(points, frame);
  const dots =
    points.length <= DOTTED_POINTS ? parts.flat() : parts.filter(({ length }) => length === 1).flat();
  return [
    { path: pathOf(parts), color, alpha, width },
    { path: pathOf(dots.map((dot) => [dot])), color, alpha, width: width < 1.5 ? 3 : DOT_WIDTH },
  ];
}

/** From the back to the front. The first line lies on top, unless another is highlighted. */
export function shapesOf({ lines }: Drawing, frame: Frame, highlighted?: string): Shape[] {
  const chosen = highlighted === undefined ? undefined : lines.find(({ id }) => id === highlighted);
  const ordered = [...lines.filter((line) => line !== chosen).reverse(), ...(chosen ? [chosen] : [])];
  const alphaOf = (line: Line): number => (chosen && line !== chosen ? 0.2 : 1);
  const usualWidth = lines.length > CROWD ? 1 : 1.5;
  const widthOf = (line: Line): number => (line === chosen ? 2.5 : usualWidth);
  return [
    ...ordered.flatMap((line) => backgroundOf(line, frame, alphaOf(line))),
    ...ordered.flatMap((line) => foregroundOf(line, frame, alphaOf(line), widthOf(line))),
  ].filter(({ path }) => path.length > 1);
}

export function paint(context: CanvasRenderingContext2D, shapes: Shape[]): void {
  context.lineCap = "round";
  context.lineJoin = "round";
  for (const { path, color, alpha, width, dashes = [] } of shapes) {
    context.globalAlpha = alpha;
    context.fillStyle = context.strokeStyle = themeColor(color);
    context.lineWidth = width ?? 1;
    context.setLineDash(dashes);
    if (width === undefined) context.fill(new Path2D(path));
    else context.stroke(new Path2D(path));
  }
  context.globalAlpha = 1;
}
