// One span: what was said, and one click away, its attributes as they were sent.
import type { VNode } from "preact";
import type { SpanReply } from "../../../schemas/traces/traces.js";
import type { Call } from "../../../schemas/traces/usage.js";
import { path } from "../../api.js";
import { LineageLinks } from "../../components/lineage-links.js";
import { Card } from "../../components/page.js";
import { CopyButton } from "../../components/snippet.js";
import { Empty, Loaded, Warnings } from "../../components/states.js";
import { formatMillis, formatNumber, formatTime, formatValue } from "../../format.js";
import { useReply } from "../../loading.js";
import { own } from "../../records.js";
import { linkTo, type PageProps } from "../../view.js";
import { LongText, Some } from "../llm/long-text.js";
import { hasContent, TranscriptView } from "../llm/transcript.js";
import { formatCallCost } from "../llm/usage.js";
import { Facts } from "./facts.js";
import type { Span } from "./waterfall.js";

const priceSources = { span: "as the span says", tenant: "at your price", public: "at the public price" };

function CallFacts({ call }: { call: Call }): VNode {
  const tokens = (all: number | null, parts: Record<string, number | null>): string | false => {
    const named = Object.entries(parts).flatMap(([name, count]) =>
      count ? `${formatNumber(count)} ${name}` : [],
    );
    return all !== null && formatNumber(all) + (named.length > 0 ? ` (${named.join(", ")})` : "");
  };
  const facts = {
    Model: call.model,
    "Input tokens": tokens(call.input_tokens, {
      cached: call.cache_read_tokens,
      "to the cache": call.cache_write_tokens,
    }),
    "Output tokens": tokens(call.output_tokens, { reasoning: call.reasoning_tokens }),
    Cost: call.price_source && `${formatCallCost(call)} ${own(priceSources, call.price_source) ?? ""}`,
    "First token": call.first_token_ms !== null && formatMillis(call.first_token_ms),
  };
  return <Facts of={facts} />;
}

function Attributes({ title, of }: { title: string; of: object }): VNode {
  const entries = Object.entries(of);
  return (
    <section class="attributes">
      <div class="heading">
        <h3>{title}</h3>
        {entries.length > 0 && <CopyButton text={JSON.stringify(of, null, 2)} action="Copy as JSON" />}
      </div>
      <Some items={entries} noun="attribute" atFirst={200}>
        {([key, value]) => (
          <dl>
            <dt>{key}</dt>
            <dd>
              <LongText text={formatValue(value)} isCode />
            </dd>
          </dl>
        )}
      </Some>
    </section>
  );
}

function RawSpan({ span }: { span: SpanReply }): VNode {
  const { attributes, events, resource, scope, links } = span;
  return (
    <>
      <Attributes title="Attributes" of={attributes} />
      <Some items={events} noun="event">
        {({ name, timestamp, attributes }) => (
          <Attributes title={`${name} at ${formatTime(timestamp)}`} of={attributes} />
        )}
      </Some>
      <Attributes title="Resource" of={resource} />
      {scope && <Attributes title="Instrumentation scope" of={scope} />}
      <Some items={links} noun="link">
        {({ trace_id }) => <LineageLinks of={{ trace_id }} />}
      </Some>
    </>
  );
}

function WhyNoMessages({ span }: { span: SpanReply }): VNode | null {
  if (span.attributes["cupel.prompts_dropped"]) {
    return (
      <Empty title="Its messages were dropped">
        Cupel ran with <code>--drop-prompts</code> when this span came.
      </Empty>
    );
  }
  if (span.call === undefined) return null;
  return (
    <Empty title="This call has no messages">
      Its library did not record them. OpenTelemetry's own instrumentation does so only if{" "}
      <code>OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT</code> is set.
    </Empty>
  );
}

function SpanBody({ view, span }: PageProps & { span: SpanReply }): VNode {
  const isReadable = hasContent(span.transcript);
  const isRaw = view.search.has("raw") || !isReadable;
  return (
    <>
      <Warnings warnings={span.warnings} />
      {isReadable && (
        <div class="row switch">
          <button aria-pressed={!isRaw} onClick={() => view.change({ raw: undefined })}>
            Messages
          </button>
          <button aria-pressed={isRaw} onClick={() => view.change({ raw: 1 })}>
            Raw attributes
          </button>
        </div>
      )}
      {!isReadable && <WhyNoMessages span={span} />}
      {isRaw ? <RawSpan span={span} /> : <TranscriptView transcript={span.transcript} />}
    </>
  );
}

export function SpanCard({ view, span }: PageProps & { span: Span }): VNode {
  const { trace_id, span_id, name, service, kind, duration_ms, status_message, call, repeats } = span;
  const loading = useReply<SpanReply>(path`/api/v1/traces/${trace_id}/spans/${span_id}`);
  return (
    <Card title={name || "Unnamed"} note={[service, kind, formatMillis(duration_ms)].join(" · ")}>
      {status_message && (
        <div class={span.status === "error" ? "failure lines" : "muted"}>
          <LongText text={status_message} />
        </div>
      )}
      {call && <CallFacts call={call} />}
      {repeats && (
        <p class="muted">
          <a href={linkTo(["trace", repeats.trace_id], { span: repeats.span_id })}>Another span</a> reports
          the same call, so its tokens and cost are counted there.
        </p>
      )}
      <LineageLinks of={{ ...span, trace_id: undefined }} />
      <Loaded from={loading}>{(whole) => <SpanBody view={view} span={whole} />}</Loaded>
    </Card>
  );
}
