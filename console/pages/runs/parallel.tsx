// Parallel coordinates: an upright axis for each field, and a line for each run through its values.
import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { RunSummary } from "../../../schemas/runs/runs.js";
import { extentOf } from "../../charts/drawing.js";
import { linearScale, logScale, tickLabels } from "../../charts/scales.js";
import { Card } from "../../components/page.js";
import { counted, NONE } from "../../format.js";
import { distinct } from "../../records.js";
import { isNumeric, nameOf, textOf, titleOf, valueOf } from "./fields.js";

interface ParallelProps {
  runs: RunSummary[];
  fields: string[];
  colorOf: (run: RunSummary) => string;
  isHighlighted?: (run: RunSummary) => boolean;
  onChoose: (ids: string[]) => void;
}

/** In pixels from the top. */
interface Axis {
  field: string;
  /** One for each run. */
  places: number[];
  ticks: [place: number, label: string][];
}

const [TOP, BOTTOM, MISSING, HEIGHT] = [36, 290, 316, 330];
const SIDE = 90;
/** A setting with no more values than this gets a tick for each. */
const FEW_VALUES = 8;
const LOG_RATIO = 100;

const pixelsAt = (share: number): number => BOTTOM - share * (BOTTOM - TOP);
const shortened = (text: string, length: number): string =>
  text.length > length ? `${text.slice(0, length - 1)}…` : text;

/** MLflow keeps every setting as text. */
function numberOf(value: unknown): number | null {
  const number = typeof value === "string" && value.trim() !== "" ? Number(value) : value;
  return typeof number === "number" && Number.isFinite(number) ? number : null;
}

function numericAxis(field: string, numbers: (number | null)[]): Axis {
  const [low, high] = extentOf(numbers) ?? [0, 1];
  const scale = low > 0 && high / low >= LOG_RATIO ? logScale(numbers) : linearScale(numbers);
  const ticks = tickLabels(scale.ticks).map((label, at): [number, string] => [
    pixelsAt(scale.place(scale.ticks[at])!),
    label,
  ]);
  return {
    field,
    places: numbers.map((number) => (number === null ? MISSING : pixelsAt(scale.place(number)!))),
    ticks: numbers.includes(null) ? [...ticks, [MISSING, "none"]] : ticks,
  };
}

function axisOf(runs: RunSummary[], field: string): Axis {
  const texts = runs.map((run) => textOf(run, field));
  const numbers = runs.map((run) => numberOf(valueOf(run, field)));
  const areNumbers = texts.every((text, at) => numbers[at] !== null || text === NONE);
  const levels = distinct(texts);
  if (isNumeric(field) || (areNumbers && levels.length > FEW_VALUES)) return numericAxis(field, numbers);
  levels.sort((left, right) => Number(left) - Number(right) || left.localeCompare(right));
  const placeOf = (text: string): number => pixelsAt((levels.indexOf(text) + 0.5) / levels.length);
  const labelled = levels.filter((_, at) => at % Math.ceil(levels.length / 14) === 0);
  return {
    field,
    places: texts.map(placeOf),
    ticks: labelled.map((text) => [placeOf(text), shortened(text, 13)]),
  };
}

export function ParallelCoordinates({
  runs,
  fields,
  colorOf,
  isHighlighted,
  onChoose,
}: ParallelProps): VNode {
  const svg = useRef<SVGSVGElement>(null);
  const [width, setWidth] = useState(800);
  const [brushes, setBrushes] = useState(new Map<string, [number, number]>());
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([{ contentRect }]) => setWidth(contentRect.width));
    observer.observe(svg.current!.parentElement!);
    return () => observer.disconnect();
  }, []);

  const axes = fields.map((field) => axisOf(runs, field));
  const gap = (width - 2 * SIDE) / Math.max(axes.length - 1, 1);
  const xOf = (index: number): number => SIDE + index * gap;
  const passes = (at: number): boolean =>
    axes.every(({ field, places }) => {
      const [from, to] = brushes.get(field) ?? [-Infinity, Infinity];
      return (places[at] - from) * (places[at] - to) <= 0;
    });
  const pathOf = (at: number): string =>
    axes
      .map(({ places }, index) => {
        const end = `${xOf(index)} ${places[at]}`;
        const middle = xOf(index) - gap / 2;
        return index === 0
          ? `M${end}`
          : `C${middle} ${axes[index - 1].places[at]} ${middle} ${places[at]} ${end}`;
      })
      .join("");

  const start = useRef(0);
  const drag = (field: string, event: PointerEvent): void => {
    const y = event.clientY - svg.current!.getBoundingClientRect().top;
    const next = new Map(brushes);
    if (event.type === "pointerdown") {
      (event.currentTarget as Element).setPointerCapture(event.pointerId);
      start.current = y;
      next.delete(field);
    } else if (event.buttons === 1) next.set(field, [Math.min(start.current, y), Math.max(start.current, y)]);
    else return;
    setBrushes(next);
  };
  const kept = runs.filter((_, at) => passes(at));
  const keep = (): void => {
    onChoose(kept.map(({ run_id }) => run_id));
    setBrushes(new Map());
  };
  const actions = kept.length < runs.length && (
    <button onClick={keep}>Choose only {counted(kept.length, "run")}</button>
  );
  return (
    <Card
      title="Parallel coordinates"
      note="Drag along an axis to pick out runs, and click it to undo that."
      actions={actions}
    >
      <div class="parallel">
        <svg
          ref={svg}
          width={width}
          height={HEIGHT}
          role="img"
          aria-label={`${counted(runs.length, "run")} by ${fields.map(titleOf).join(", ")}`}
        >
          {runs.map((run, at) => (
            <path
              class={passes(at) && (isHighlighted?.(run) ?? true) ? "run" : "run faint"}
              d={pathOf(at)}
              style={{ stroke: `var(--${colorOf(run)})` }}
            >
              <title>{nameOf(run)}</title>
            </path>
          ))}
          {axes.map(({ field, ticks }, index) => (
            <g transform={`translate(${xOf(index)})`}>
              <line y1={TOP} y2={BOTTOM} />
              <text class="title" y={16} text-anchor="middle">
                {shortened(titleOf(field), Math.min(26, Math.floor(gap / 7)))}
              </text>
              {ticks.map(([place, label]) => (
                <text
                  x={index === axes.length - 1 ? 8 : -8}
                  y={place + 4}
                  text-anchor={index === axes.length - 1 ? "start" : "end"}
                >
                  {label}
                </text>
              ))}
              {brushes.has(field) && (
                <rect
                  class="brush"
                  x={-8}
                  width={16}
                  y={brushes.get(field)![0]}
                  height={brushes.get(field)![1] - brushes.get(field)![0]}
                />
              )}
              <rect
                class="grip"
                x={-14}
                width={28}
                y={TOP - 12}
                height={HEIGHT - TOP + 12}
                onPointerDown={(event) => drag(field, event)}
                onPointerMove={(event) => drag(field, event)}
              />
            </g>
          ))}
        </svg>
      </div>
    </Card>
  );
}
