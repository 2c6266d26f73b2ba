import type { VNode } from "preact";
import type { JsonObject } from "../../../schemas/common/json.js";
import { Card } from "../../components/page.js";
import { Failure, Warnings } from "../../components/states.js";
import { numberColumn, Table, type Column } from "../../components/table.js";
import { formatMillis, formatPercent, formatValue } from "../../format.js";
import { useReply } from "../../loading.js";

interface TraceEvent {
  name: string;
  timestamp: string;
  metadata: JsonObject;
  measurements: JsonObject;
}

const MOST_EVENTS = 1000;
/** Decisions, and what an evaluation notes of a task. Other events are a click away, on the Events page. */
const TOLD = /^(causal_trace|cupel_eval|ensemble|hedging)\./;

function Happening({ name, metadata }: TraceEvent): VNode {
  const { decision, reasoning, alternatives, stage, model, answer, reason, limit, error } = metadata;
  const facts = [stage, model, answer, reason, limit, error].filter((fact) => fact != null);
  const others = [alternatives ?? []].flat();
  if (decision == null)
    return (
      <span class="muted">{[name.replace("cupel_eval.", ""), ...facts.map(formatValue)].join(" · ")}</span>
    );
  return (
    <>
      <strong>{formatValue(decision)}</strong>
      {reasoning != null && <div>{formatValue(reasoning)}</div>}
      {others.length > 0 && <div class="muted">Instead of: {others.map(formatValue).join("; ")}</div>}
    </>
  );
}

function confidenceOf({ metadata, measurements }: TraceEvent): number | null {
  const confidence = metadata.confidence ?? measurements.confidence;
  return typeof confidence === "number" ? confidence : null;
}

export function Timeline({ traceId, start }: { traceId: string; start: string }): VNode | null {
  const loading = useReply<{ events: TraceEvent[]; next_cursor: string | null }>("/api/v1/events", {
    trace_id: traceId,
    limit: MOST_EVENTS,
  });
  const events = (loading.value?.events ?? []).filter(({ name }) => TOLD.test(name)).reverse();
  if (events.every(({ name }) => name.endsWith(".task.complete"))) return <Failure error={loading.error} />;
  const columns: Column<TraceEvent>[] = [
    {
      title: "After",
      kind: "tight",
      cell: ({ timestamp }) => formatMillis(Date.parse(timestamp) - Date.parse(start)),
    },
    { title: "What happened", cell: (event) => <Happening {...event} /> },
    numberColumn("Confidence", confidenceOf, formatPercent),
  ];
  return (
    <Card title="Timeline">
      <Warnings
        warnings={loading.value?.next_cursor ? [`Only the last ${MOST_EVENTS} events were read.`] : []}
      />
      <Table label="Timeline" columns={columns} rows={events} />
    </Card>
  );
}
