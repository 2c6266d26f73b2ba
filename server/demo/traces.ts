// An assistant that searches and then asks a model. Its spans go as OTLP.
import { DEMO_TAGS, models, type Scene } from "./scene.js";

const TRACES = 120;
const TRACES_A_WORK = 4;
const TRACES_A_PLAN = 2;
const [INTERNAL, SERVER, CLIENT] = [1, 2, 3];

type Attributes = Record<string, string | number>;

interface Step {
  service: string;
  name: string;
  kind: number;
  /** Milliseconds from the trace's start. */
  from: number;
  to: number;
  /** The place of its parent among the steps. */
  parent?: number;
  attributes?: Attributes;
  error?: string;
}

function keyValues(attributes: Attributes): object[] {
  return Object.entries(attributes).map(([key, value]) => {
    if (typeof value === "string") return { key, value: { stringValue: value } };
    return { key, value: Number.isInteger(value) ? { intValue: value } : { doubleValue: value } };
  });
}

function modelCall(scene: Scene, from: number, error?: string): Step {
  const { name, latency, price } = scene.pick(models.slice(1, 4));
  const [input, output] = [scene.around(900), error ? 0 : scene.around(180)];
  const attributes = {
    "gen_ai.operation.name": "chat",
    "gen_ai.provider.name": "demo",
    "gen_ai.request.model": name,
    "gen_ai.usage.input_tokens": input,
    "gen_ai.usage.output_tokens": output,
    "gen_ai.usage.cost": ((input + output) * price) / 1e6,
  };
  return {
    service: "demo-assistant",
    name: `chat ${name}`,
    kind: CLIENT,
    from,
    to: from + scene.around(latency),
    parent: 0,
    attributes,
    error,
  };
}

function stepsOf(scene: Scene): Step[] {
  const embedded = 8 + scene.around(40);
  const found = embedded + scene.around(110);
  const ranked = found + scene.around(70);
  const search = { service: "demo-search", kind: INTERNAL, parent: 1 };
  const first = modelCall(scene, ranked + 6, scene.chance(0.1) ? "The provider is overloaded." : undefined);
  const calls = first.error ? [first, modelCall(scene, first.to + 100)] : [first];
  return [
    { service: "demo-assistant", name: "answer question", kind: SERVER, from: 0, to: calls.at(-1)!.to + 12 },
    { ...search, name: "retrieve", kind: SERVER, parent: 0, from: 5, to: ranked + 2 },
    { ...search, name: "embed", from: 8, to: embedded },
    { ...search, name: "vector search", from: embedded, to: found },
    { ...search, name: "rerank", from: found, to: ranked },
    ...calls,
  ];
}

function generateTrace(scene: Scene, index: number): object[] {
  const start = scene.at((index + 0.5) / TRACES);
  const traceId = scene.hex(32);
  const lineage = {
    work_id: `demo-chat-${Math.floor(index / TRACES_A_WORK)}`,
    plan_id: `demo-topic-${Math.floor(index / TRACES_A_PLAN)}`,
    step_id: `demo-turn-${index}`,
  };
  const steps = stepsOf(scene);
  const spanIds = steps.map(() => scene.hex(16));
  const feedback = {
    trace_id: traceId,
    ...lineage,
    timestamp: start + steps[0].to,
    metadata: { rating: scene.chance(0.8) ? "helpful" : "unhelpful" },
  };
  scene.event("assistant.feedback", feedback);
  return steps.map(({ service, name, kind, from, to, parent, attributes, error }, place) => {
    const span = {
      traceId,
      spanId: spanIds[place],
      parentSpanId: parent === undefined ? undefined : spanIds[parent],
      name,
      kind,
      startTimeUnixNano: `${start + from}000000`,
      endTimeUnixNano: `${start + to}000000`,
      attributes: keyValues({ ...lineage, ...attributes }),
      status: error ? { code: 2, message: error } : { code: 1 },
    };
    return {
      resource: { attributes: keyValues({ "service.name": service, ...DEMO_TAGS }) },
      scopeSpans: [{ spans: [span] }],
    };
  });
}

export function generateTraces(scene: Scene): void {
  for (let index = 0; index < TRACES; index++) scene.resourceSpans.push(...generateTrace(scene, index));
}
