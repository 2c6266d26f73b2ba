import type { SpanRecord } from "../../schemas/log/records.js";

type Linked = Pick<SpanRecord, "spanId" | "parentSpanId">;

export interface PlacedSpan<Span = SpanRecord> {
  span: Span;
  depth: number;
  children: string[];
}

/**
 * The spans in depth-first order, siblings as given. A span whose parent is missing becomes a root,
 * and so does one span of any cycle of parents, so that every span appears once.
 */
export function inTreeOrder<Span extends Linked>(spans: Span[]): PlacedSpan<Span>[] {
  const childrenOf = new Map<string, Span[]>(spans.map((span) => [span.spanId, []]));
  for (const span of spans) childrenOf.get(span.parentSpanId)?.push(span);
  const roots = spans.filter((span) => !childrenOf.has(span.parentSpanId));

  const placed = new Map<string, PlacedSpan<Span>>();
  for (const root of [...roots, ...spans]) {
    // A stack, since a chain of spans can be deeper than recursion may go.
    const waiting = placed.has(root.spanId) ? [] : [{ span: root, depth: 0 }];
    for (let next = waiting.pop(); next !== undefined; next = waiting.pop()) {
      const { span, depth } = next;
      const children = childrenOf
        .get(span.spanId)!
        .filter((child) => child !== span && !placed.has(child.spanId));
      placed.set(span.spanId, { span, depth, children: children.map((child) => child.spanId) });
      for (const child of children.reverse()) waiting.push({ span: child, depth: depth + 1 });
    }
  }
  return [...placed.values()];
}
