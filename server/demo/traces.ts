// An assistant that searches a handbook and then asks a model, which may call a tool. Its spans go as OTLP.
import type { Lineage } from "../../schemas/traces/lineage.js";
import { dialogues, handbook, INSTRUCTIONS, type Turn } from "./dialogues.js";
import { DEMO_TAGS, models, type Scene } from "./scene.js";

const TRACES = 120;
const TRACES_A_WORK = 4;
const TRACES_A_PLAN = 2;
const USERS = 7;
const CACHED_TOKENS = 512;
const [INTERNAL, SERVER, CLIENT] = [1, 2, 3];

const assistant = { service: "demo-assistant", parent: 0 };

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

type Model = (typeof models)[number];

interface Message {
  role: string;
  parts: object[];
}

function said(role: string, content: string): Message {
  return { role, parts: [{ type: "text", content }] };
}

/** A call without a reply has failed. */
function modelCall(scene: Scene, model: Model, from: number, prompt: Message[], reply?: Message): Step {
  const { name, latency, price } = model;
  const [input, output] = [CACHED_TOKENS + scene.around(120 * prompt.length), scene.around(120)];
  const duration = scene.around(latency);
  const answered = reply && {
    "gen_ai.output.messages": JSON.stringify([reply]),
    "gen_ai.response.time_to_first_chunk": duration / 4000,
    "gen_ai.usage.input_tokens": input,
    "gen_ai.usage.cache_read.input_tokens": prompt.length > 1 ? CACHED_TOKENS : 0,
    "gen_ai.usage.cache_creation.input_tokens": prompt.length > 1 ? 0 : CACHED_TOKENS,
    "gen_ai.usage.output_tokens": output,
    "gen_ai.usage.reasoning.output_tokens": Math.floor(output / 4),
    "gen_ai.usage.cost": ((input + output) * price) / 1e6,
  };
  const attributes = {
    "gen_ai.operation.name": "chat",
    "gen_ai.provider.name": "demo",
    "gen_ai.request.model": name,
    "gen_ai.system_instructions": JSON.stringify(said("system", INSTRUCTIONS).parts),
    "gen_ai.input.messages": JSON.stringify(prompt),
    ...answered,
  };
  const error = reply ? undefined : "The provider is overloaded.";
  return { ...assistant, name: `chat ${name}`, kind: CLIENT, from, to: from + duration, attributes, error };
}

function searchSteps(scene: Scene, { question, pages }: Turn): Step[] {
  const embedded = 8 + scene.around(40);
  const found = embedded + scene.around(110);
  const ranked = found + scene.around(70);
  const documents = pages.map((id, rank) => ({ id, score: (91 - 17 * rank) / 100, content: handbook[id] }));
  const attributes = {
    "gen_ai.operation.name": "retrieval",
    "gen_ai.retrieval.query.text": question,
    "gen_ai.retrieval.documents": JSON.stringify(documents),
  };
  const search = { service: "demo-search", kind: INTERNAL, parent: 1 };
  return [
    { ...search, name: "retrieve", kind: SERVER, parent: 0, from: 5, to: ranked + 2, attributes },
    { ...search, name: "embed", from: 8, to: embedded },
    { ...search, name: "vector search", from: embedded, to: found },
    { ...search, name: "rerank", from: found, to: ranked },
  ];
}

function answerSteps(scene: Scene, model: Model, start: number, earlier: Turn[], turn: Turn): Step[] {
  const history = earlier.flatMap(({ question, answer }) => [
    said("user", question),
    said("assistant", answer),
  ]);
  const prompt = [...history, said("user", turn.question)];
  const steps: Step[] = [];
  const now = (): number => (steps.at(-1)?.to ?? start) + 4;
  if (scene.chance(0.1)) steps.push(modelCall(scene, model, now(), prompt));
  if (turn.tool) {
    const { name, arguments: given, result } = turn.tool;
    const id = `call_${scene.hex(8)}`;
    const wish = { role: "assistant", parts: [{ type: "tool_call", id, name, arguments: given }] };
    steps.push(modelCall(scene, model, now(), prompt, wish));
    const attributes = {
      "gen_ai.operation.name": "execute_tool",
      "gen_ai.tool.name": name,
      "gen_ai.tool.call.id": id,
      "gen_ai.tool.call.arguments": JSON.stringify(given),
      "gen_ai.tool.call.result": JSON.stringify(result),
    };
    const times = { from: now(), to: now() + scene.around(90) };
    steps.push({ ...assistant, name: `execute_tool ${name}`, kind: INTERNAL, ...times, attributes });
    prompt.push(wish, { role: "tool", parts: [{ type: "tool_call_response", id, response: result }] });
  }
  return [...steps, modelCall(scene, model, now(), prompt, said("assistant", turn.answer))];
}

function stepsOf(scene: Scene, index: number, model: Model): Step[] {
  const chat = Math.floor(index / TRACES_A_WORK);
  const turns = dialogues[chat % dialogues.length].slice(0, 1 + (index % TRACES_A_WORK));
  const turn = turns.pop()!;
  const search = searchSteps(scene, turn);
  const answer = answerSteps(scene, model, search[0].to, turns, turn);
  const attributes = {
    "gen_ai.conversation.id": `demo-chat-${chat}`,
    "user.id": `demo-user-${1 + (chat % USERS)}`,
  };
  const times = { from: 0, to: answer.at(-1)!.to + 12 };
  return [
    { service: assistant.service, name: "answer question", kind: SERVER, ...times, attributes },
    ...search,
    ...answer,
  ];
}

/** A judge scores every answer, and some users give a thumb. Better models do better in both. */
function judge(scene: Scene, model: Model, lineage: Lineage, timestamp: number): void {
  const isHelpful = scene.chance(model.skill);
  const scored = { ...lineage, timestamp, tags: { model: model.name, service: assistant.service } };
  scene.event("assistant.feedback", {
    ...lineage,
    timestamp,
    metadata: { rating: isHelpful ? "helpful" : "unhelpful" },
  });
  scene.gauge(
    "groundedness",
    Math.min(100, Math.round(100 * (model.skill + scene.noise(0.08)))) / 100,
    scored,
  );
  if (scene.chance(0.5)) scene.gauge("thumbs_up", Number(isHelpful), scored);
}

function generateTrace(scene: Scene, index: number): object[] {
  const start = scene.at((index + 0.5) / TRACES);
  const traceId = scene.hex(32);
  const lineage = {
    work_id: `demo-chat-${Math.floor(index / TRACES_A_WORK)}`,
    plan_id: `demo-topic-${Math.floor(index / TRACES_A_PLAN)}`,
    step_id: `demo-turn-${index}`,
  };
  const model = scene.pick(models.slice(1, 4));
  const steps = stepsOf(scene, index, model);
  const spanIds = steps.map(() => scene.hex(16));
  judge(scene, model, { trace_id: traceId, ...lineage }, start + steps[0].to);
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
