import type { VNode } from "preact";
import type { OutlineReply, TracesReply } from "../../../schemas/traces/traces.js";
import { get, path } from "../../api.js";
import { RelatedLinks } from "../../components/lineage-links.js";
import { Page } from "../../components/page.js";
import { Empty, Loaded, Warnings } from "../../components/states.js";
import { counted, formatMillis, formatNumber } from "../../format.js";
import { useLoading } from "../../loading.js";
import { linkTo, type PageProps, type View } from "../../view.js";
import { Sought } from "../llm/long-text.js";
import { formatCost, formatTokens } from "../llm/usage.js";
import { Facts } from "./facts.js";
import { Scores } from "./scores.js";
import { SpanCard } from "./span.js";
import { Timeline } from "./timeline.js";
import { extentOfSpans, spansWith, Waterfall, type Span } from "./waterfall.js";

/** Unless the address names a span, the page opens on the last call, whose prompt holds all that came before. */
function currentSpan(view: View, spans: Span[]): Span {
  const matching = spansWith(spans, view.text("text"));
  return (
    spans.find(({ span_id }) => span_id === view.text("span")) ??
    matching.findLast(({ call, output }) => call && output !== null) ??
    matching.find(({ call, input, output }) => call ?? input ?? output) ??
    matching.at(0) ??
    spans[0]
  );
}

function TraceFacts({ trace: { spans, usage, user, conversation } }: { trace: OutlineReply }): VNode {
  const [from, to] = extentOfSpans(spans);
  const failed = usage?.errors ? `, ${formatNumber(usage.errors)} failed` : "";
  const facts = {
    Duration: formatMillis(to - from),
    Models: usage?.models.join(", "),
    Calls: usage && `${formatNumber(usage.requests)}${failed}`,
    "Tokens, in → out": usage && formatTokens(usage),
    Cost: usage && formatCost(usage),
    User: user && <a href={linkTo(["traces"], { user })}>{user}</a>,
    Conversation: conversation && <a href={linkTo(["conversation", conversation])}>{conversation}</a>,
  };
  return <Facts of={facts} />;
}

export function TracePage({ view }: PageProps): VNode {
  const [, id = ""] = view.segments;
  const text = view.text("text");
  // Events may carry a trace id that no span has.
  const load = async (signal: AbortSignal): Promise<OutlineReply | null> => {
    const { traces } = await get<TracesReply>(
      "/api/v1/traces",
      { trace_id: id, limit: 1, preview_length: 0 },
      signal,
    );
    return traces.length === 0 ? null : get(path`/api/v1/traces/${id}/outline`, { text }, signal);
  };
  const loading = useLoading(load, [id, text]);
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
          const { spans, span_count, truncated, warnings = [] } = trace;
          const current = currentSpan(view, spans);
          const isPlain = spans.every(({ call, input, output }) => (call ?? input ?? output) === null);
          const cut = `Only the first ${formatNumber(spans.length)} of ${counted(span_count, "span")} are shown.`;
          return (
            <Sought.Provider value={text}>
              <TraceFacts trace={trace} />
              <Warnings warnings={[...(truncated ? [cut] : []), ...warnings]} />
              <Scores trace={trace} onAdded={loading.reload} />
              <div class={isPlain ? "trace plain" : "trace"}>
                <Waterfall view={view} spans={spans} current={current} />
                <SpanCard key={current.span_id} view={view} span={current} />
              </div>
              <Timeline traceId={trace.trace_id} start={spans[0].start} />
            </Sought.Provider>
          );
        }}
      </Loaded>
    </Page>
  );
}
