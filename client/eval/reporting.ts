// What a task's record becomes on the wire: an event, a sample for each score, and the spans of its trace.
import { ITEM_TAG, TASK_EVENT } from "../../schemas/experiments/tasks.js";
import type { TaskRecord } from "./journal.js";
import { textOf, type Step } from "./task.js";

const STATUS = { ok: 1, error: 2 };

/** Every item has an id, so sending it again is harmless. */
export function eventsOf(experiment_id: string, { trace, ...summary }: TaskRecord): object[] {
  if (trace === undefined) return [];
  const { condition, item_id, scores } = summary;
  const lineage = { experiment_id, trace_id: trace.id };
  const common = {
    ...lineage,
    timestamp: trace.end,
    tags: { ...trace.tags, condition, [ITEM_TAG]: item_id },
  };
  // A task may fail in many runs, but has one success, even if two machines both work it out.
  const run = `${trace.id}/${trace.span_id}`;
  const ending = summary.error === undefined ? trace.id : run;
  const measurements = { duration_ms: trace.duration_ms };
  return [
    { type: "event", name: TASK_EVENT, id: ending, ...common, measurements, metadata: summary },
    ...Object.entries(scores).map(([name, value]) => ({ name, value, id: `${trace.id}:${name}`, ...common })),
    ...trace.notes.map((note, at) => ({
      ...note,
      ...lineage,
      type: "event",
      id: `${run}/${at}`,
      tags: { ...note.tags, condition },
    })),
  ];
}

function otlpValue(value: string | number): object {
  if (typeof value === "string") return { stringValue: value };
  return Number.isSafeInteger(value) ? { intValue: value } : { doubleValue: value };
}

export function spansOf(experiment_id: string, record: TaskRecord): object[] {
  const { trace, condition, item_id, repeat, attempts, error, input, output } = record;
  if (trace === undefined) return [];
  const root: Step = {
    id: trace.span_id,
    parent: "",
    name: `${condition}: ${item_id}`,
    start: trace.start,
    end: trace.end,
    error,
    attributes: {
      [ITEM_TAG]: item_id,
      repeat,
      attempts,
      "openinference.span.kind": "CHAIN",
      "input.value": textOf(input),
      "output.value": output === undefined ? undefined : textOf(output),
    },
  };
  return [root, ...trace.steps].map((step) => ({
    traceId: trace.id,
    spanId: step.id,
    parentSpanId: step.parent,
    name: step.name,
    kind: 1,
    startTimeUnixNano: `${step.start}000`,
    // A step that timed out may never have ended.
    endTimeUnixNano: `${step.end || trace.end}000`,
    status: step.error === undefined ? { code: STATUS.ok } : { code: STATUS.error, message: step.error },
    attributes: Object.entries({ ...step.attributes, experiment_id, condition }).flatMap(([key, value]) =>
      value === undefined ? [] : { key, value: otlpValue(value) },
    ),
  }));
}

export function tracesRequest(spans: object[]): object {
  const resource = { attributes: [{ key: "service.name", value: otlpValue("cupel-eval") }] };
  return { resourceSpans: [{ resource, scopeSpans: [{ scope: { name: "cupel/eval" }, spans }] }] };
}
