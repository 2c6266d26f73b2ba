import { oneLine, shortened, type Plot } from "./document.js";

const WIDTH = 880;
const LEFT = 380;
const RIGHT = WIDTH - 40;
const LINE = 26;
const TOP = 34;

export function escapeMarkup(text: string): string {
  return oneLine(text).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** Round values that cover the range: multiples of 1, 2 or 5 times a power of ten. */
function ticksOver(low: number, high: number): number[] {
  const rough = (high - low || Math.abs(high) || 1) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  const margin = low === high ? 1 : 0;
  const [first, last] = [Math.floor(low / step) - margin, Math.ceil(high / step) + margin];
  return Array.from({ length: Math.min(last - first + 1, 12) }, (_, index) => (first + index) * step);
}

export function toSvg({ title, marksZero, points }: Plot): string {
  const values = points
    .flatMap(({ value, interval }) => [value, ...(interval ?? [])])
    .concat(marksZero ? 0 : []);
  const ticks = ticksOver(Math.min(...values), Math.max(...values));
  const x = (value: number): string =>
    (LEFT + ((value - ticks[0]) / (ticks.at(-1)! - ticks[0])) * (RIGHT - LEFT)).toFixed(1);
  const bottom = TOP + LINE * points.length;

  const grid = ticks.map((tick) => {
    const stroke = marksZero && tick === 0 ? "#555" : "#e2e2e2";
    return `<path d="M${x(tick)} ${TOP}V${bottom}" stroke="${stroke}"/>
<text x="${x(tick)}" y="${bottom + 16}" text-anchor="middle" fill="#555">${Number(tick.toPrecision(10))}</text>`;
  });
  const marks = points.map(({ label, value, interval, box }, index) => {
    const y = TOP + LINE * (index + 0.5);
    const bar =
      interval && `<path d="M${x(interval[0])} ${y}H${x(interval[1])}" stroke="#1f6fb2" stroke-width="2"/>`;
    const inner = box && `<path d="M${x(box[0])} ${y}H${x(box[1])}" stroke="#a9cbe8" stroke-width="14"/>`;
    return `<text x="${LEFT - 14}" y="${y + 4}" text-anchor="end">${escapeMarkup(shortened(label, 48))}</text>
${inner ?? ""}${bar ?? ""}<circle cx="${x(value)}" cy="${y}" r="4" fill="#1f6fb2"/>`;
  });
  const size = `viewBox="0 0 ${WIDTH} ${bottom + 26}" width="${WIDTH}"`;
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} role="img" font-family="sans-serif" font-size="12">
<title>${escapeMarkup(title)}</title><rect width="100%" height="100%" fill="#fff"/>
<text x="${LEFT}" y="20" font-weight="bold">${escapeMarkup(shortened(title, 64))}</text>
${[...grid, ...marks].join("\n")}
</svg>`;
}
