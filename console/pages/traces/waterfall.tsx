import type { VNode } from "preact";
import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import type { OutlineReply } from "../../../schemas/traces/traces.js";
import { Swatch } from "../../charts/chart.js";
import { extentOf } from "../../charts/drawing.js";
import { Badge } from "../../components/badge.js";
import { Input } from "../../components/fields.js";
import { Card } from "../../components/page.js";
import { counted, formatMillis, formatNumber, formatTime } from "../../format.js";
import { distinct } from "../../records.js";
import { seriesColor } from "../../theme.js";
import type { PageProps } from "../../view.js";
import { Marked, patternOf } from "../llm/long-text.js";
import { formatCallCost, formatTokens, tokenCount } from "../llm/usage.js";

export type Span = OutlineReply["spans"][number];

const DEEPEST_INDENT = 10;
const INDENT = 14;
const ROW_HEIGHT = 32;
const LINE_HEIGHT = 18;
/** Only the rows this near to the top of the view are in the document, however many the trace has. */
const ROWS_AROUND = 60;
const SERVICES_IN_LEGEND = 6;

/** `Date.parse` drops the microseconds, which short spans need. */
function startOf({ start }: Span): number {
  const [, beyondMillis = "0"] = /\.\d{3}(\d+)/.exec(start) ?? [];
  return Date.parse(start) + Number(`0.${beyondMillis}`);
}

export function extentOfSpans(spans: Span[]): [number, number] {
  return extentOf(spans.flatMap((span) => [startOf(span), startOf(span) + span.duration_ms]))!;
}

export function spansWith(spans: Span[], text: string): Span[] {
  const pattern = patternOf(text);
  if (pattern === undefined) return spans;
  return spans.filter(({ has_text, name, call }) => has_text || pattern.test(`${name} ${call?.model ?? ""}`));
}

/** Spans come depth first, so a span's descendants are the deeper ones that follow it. */
function unfolded(spans: Span[], folded: Set<string>): Span[] {
  let foldDepth = Infinity;
  return spans.filter(({ depth, span_id }) => {
    if (depth > foldDepth) return false;
    foldDepth = folded.has(span_id) ? depth : Infinity;
    return true;
  });
}

/** What stands under a span's name, a line each. */
function linesOf({ call, repeats, input, output }: Span): { side?: string; text: string }[] {
  const spent =
    call && tokenCount(call) !== null ? [`${formatTokens(call)} tokens`, formatCallCost(call)] : [];
  const ofCall = repeats ? "Counted on another span" : [call?.model, ...spent].filter(Boolean).join(" · ");
  const lines = [{ text: ofCall }, { side: "in", text: input ?? "" }, { side: "out", text: output ?? "" }];
  return lines.filter(({ text }) => text !== "");
}

/** Where each row begins, and last where they all end. */
function topsOf(rows: Span[]): number[] {
  const tops = [0];
  for (const span of rows) tops.push(tops.at(-1)! + ROW_HEIGHT + LINE_HEIGHT * linesOf(span).length);
  return tops;
}

function SpanLines({ span }: { span: Span }): VNode {
  return (
    <>
      {linesOf(span).map(({ side, text }) => (
        <span class={`preview clipped ${side ? "" : "muted"}`}>
          {side && <span class="side">{side}</span>} <Marked text={text} />
        </span>
      ))}
    </>
  );
}

export function Waterfall({ view, spans, current }: PageProps & { spans: Span[]; current: Span }): VNode {
  const scroller = useRef<HTMLDivElement>(null);
  const [topRow, setTopRow] = useState(0);
  const [folded, setFolded] = useState(new Set<string>());
  const sought = view.text("text").trim();
  const { from, to, services } = useMemo(() => {
    const [from, to] = extentOfSpans(spans);
    return { from, to, services: distinct(spans.map(({ service }) => service)) };
  }, [spans]);
  const rows = useMemo(
    () => (sought ? spansWith(spans, sought) : unfolded(spans, folded)),
    [spans, folded, sought],
  );
  const tops = useMemo(() => topsOf(rows), [rows]);

  useLayoutEffect(() => {
    const box = scroller.current!;
    const place = rows.indexOf(current);
    if (place >= 0)
      box.scrollTop = Math.min(tops[place], Math.max(box.scrollTop, tops[place + 1] - box.clientHeight));
    if (box.contains(document.activeElement)) box.querySelector<HTMLElement>("[aria-pressed=true]")?.focus();
  }, [current, sought]);

  const choose = (span: Span | undefined): void => span && view.change({ span: span.span_id });
  const step = (event: KeyboardEvent): void => {
    if (event.key !== "ArrowDown" && event.key !== "ArrowUp") return;
    event.preventDefault();
    choose(rows[rows.indexOf(current) + (event.key === "ArrowDown" ? 1 : -1)]);
  };
  const fold = (id: string): void => {
    const next = new Set(folded);
    if (!next.delete(id)) next.add(id);
    setFolded(next);
  };
  const share = (millis: number): string => `${(100 * millis) / (to - from || 1)}%`;
  const first = Math.max(0, Math.min(topRow, rows.length) - ROWS_AROUND);

  const row = (span: Span, index: number): VNode => {
    const { span_id, name, depth, children, status, service, duration_ms } = span;
    const [top, bottom] = tops.slice(first + index, first + index + 2);
    const indent = INDENT * Math.min(depth, DEEPEST_INDENT);
    const color = status === "error" ? "bad" : seriesColor(services.indexOf(service));
    const bar = {
      left: share(startOf(span) - from),
      width: share(duration_ms),
      background: `var(--${color})`,
    };
    return (
      <li key={span_id} style={{ top, height: bottom - top, "--indent": `${indent}px` }}>
        <button class="span" aria-pressed={span === current} onClick={() => choose(span)}>
          <span class="title">
            <span class="clipped">{name || "Unnamed"}</span>
            {(status === "error" || span.call?.success === false) && <Badge word="error" />}
          </span>
          <span class="track">
            <span class="bar" style={bar} />
          </span>
          <span class="number">{formatMillis(duration_ms)}</span>
          <SpanLines span={span} />
        </button>
        {children.length > 0 && !sought && (
          <button
            class="fold"
            aria-expanded={!folded.has(span_id)}
            aria-label={`Spans under ${name}`}
            onClick={() => fold(span_id)}
          />
        )}
      </li>
    );
  };
  const matching = sought ? `${formatNumber(rows.length)} of ` : "";
  return (
    <Card
      title="Waterfall"
      note={`${matching}${counted(spans.length, "span")}, from ${formatTime(from)}`}
      actions={
        <Input
          label="Find in this trace"
          type="search"
          value={view.text("text")}
          onChange={(text) => view.change({ text, span: undefined })}
        />
      }
    >
      <div
        class="waterfall"
        ref={scroller}
        onKeyDown={step}
        onScroll={({ currentTarget }) =>
          setTopRow(tops.findLastIndex((top) => top <= currentTarget.scrollTop))
        }
      >
        <ul aria-label="Spans" style={{ height: tops.at(-1) }}>
          {rows.slice(first, first + 2 * ROWS_AROUND).map(row)}
        </ul>
      </div>
      <ul class="legend">
        {services.slice(0, SERVICES_IN_LEGEND).map((service, index) => (
          <li>
            <Swatch color={seriesColor(index)} />
            <span class="clipped">{service}</span>
          </li>
        ))}
        {services.length > SERVICES_IN_LEGEND && (
          <li class="muted">and {services.length - SERVICES_IN_LEGEND} more</li>
        )}
      </ul>
    </Card>
  );
}
