import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { TraceReply, TracesReply } from "../../../schemas/traces/traces.js";
import { get, path } from "../../api.js";
import { Swatch } from "../../charts/chart.js";
import { extentOf } from "../../charts/drawing.js";
import { Badge } from "../../components/badge.js";
import { LineageLinks, RelatedLinks } from "../../components/lineage-links.js";
import { Card, Page, Properties } from "../../components/page.js";
import { Empty, Loaded, Warnings } from "../../components/states.js";
import { counted, formatMillis, formatTags, formatTime } from "../../format.js";
import { useLoading } from "../../loading.js";
import { distinct } from "../../records.js";
import { seriesColor } from "../../theme.js";
import type { PageProps } from "../../view.js";

type Span = TraceReply["spans"][number];

const SPANS_AT_ONCE = 500;
const DEEPEST_INDENT = 12;

/** `Date.parse` drops the microseconds, which short spans need. */
function startOf({ start }: Span): number {
  const [, beyondMillis = "0"] = /\.\d{3}(\d+)/.exec(start) ?? [];
  return Date.parse(start) + Number(`0.${beyondMillis}`);
}

function Waterfall({ view, spans, current }: PageProps & { spans: Span[]; current: Span }): VNode {
  const [shown, setShown] = useState(SPANS_AT_ONCE);
  const [from, to] = extentOf(spans.flatMap((span) => [startOf(span), startOf(span) + span.duration_ms]))!;
  const share = (millis: number): string => `${(100 * millis) / (to - from || 1)}%`;
  const services = distinct(spans.map(({ service }) => service));
  const colorOf = ({ status, service }: Span): string =>
    status === "error" ? "bad" : seriesColor(services.indexOf(service));
  const legend = (
    <ul class="legend">
      {services.slice(0, 6).map((service, index) => (
        <li>
          <Swatch color={seriesColor(index)} />
          {service}
        </li>
      ))}
    </ul>
  );
  return (
    <Card
      title="Waterfall"
      note={`${counted(spans.length, "span")} in ${formatMillis(to - from)}, from ${formatTime(from)}`}
      actions={legend}
    >
      <ul class="waterfall" aria-label="Spans">
        {spans.slice(0, shown).map((span) => (
          <li>
            <button aria-pressed={span === current} onClick={() => view.change({ span: span.span_id })}>
              <span class="clipped" style={{ paddingLeft: 16 * Math.min(span.depth, DEEPEST_INDENT) }}>
                {span.name} {span.status === "error" && <Badge word="error" />}
              </span>
              <span class="track">
                <span
                  class="bar"
                  style={{
                    left: share(startOf(span) - from),
                    width: share(span.duration_ms),
                    background: `var(--${colorOf(span)})`,
                  }}
                />
              </span>
              <span class="number">{formatMillis(span.duration_ms)}</span>
            </button>
          </li>
        ))}
      </ul>
      {spans.length > shown && <button onClick={() => setShown(shown * 2)}>Show more spans</button>}
    </Card>
  );
}

function SpanDetails({ span }: { span: Span }): VNode {
  const note = [span.service, span.kind, formatMillis(span.duration_ms), span.status_message]
    .filter(Boolean)
    .join(" · ");
  return (
    <Card title={span.name || "Unnamed"} note={note}>
      <LineageLinks of={{ ...span, trace_id: undefined }} />
      <div class="halves">
        <div>
          <h3>Attributes</h3>
          <Properties of={span.attributes} />
        </div>
        <div>
          <h3>Resource</h3>
          <Properties of={span.resource} />
        </div>
      </div>
      {span.events.map(({ name, timestamp, attributes }) => (
        <p>
          {formatTime(timestamp)} <b>{name}</b> <span class="muted">{formatTags(attributes)}</span>
        </p>
      ))}
      {span.links.map(({ trace_id }) => (
        <LineageLinks of={{ trace_id }} />
      ))}
    </Card>
  );
}

export function TracePage({ view }: PageProps): VNode {
  const [, id = ""] = view.segments;
  // Events may carry a trace id that no span has.
  const load = async (signal: AbortSignal): Promise<TraceReply | null> => {
    const { traces } = await get<TracesReply>("/api/v1/traces", { trace_id: id, limit: 1 }, signal);
    return traces.length === 0 ? null : get(path`/api/v1/traces/${id}`, {}, signal);
  };
  const loading = useLoading(load, id);
  return (
    <Page
      title={loading.value?.spans[0].name || "Trace"}
      note={<code>{id}</code>}
      actions={<RelatedLinks name="trace_id" id={id} />}
    >
      <Loaded from={loading}>
        {(trace) => {
          if (trace === null)
            return <Empty title="This trace has no spans">It may still have events and a lineage.</Empty>;
          const current = trace.spans.find(({ span_id }) => span_id === view.text("span")) ?? trace.spans[0];
          return (
            <>
              {trace.truncated && (
                <Warnings warnings={[`Only ${trace.spans.length} of ${trace.span_count} spans are shown.`]} />
              )}
              <Waterfall view={view} spans={trace.spans} current={current} />
              <SpanDetails span={current} />
            </>
          );
        }}
      </Loaded>
    </Page>
  );
}
