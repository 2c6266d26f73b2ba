// What an event says of a request: its latency, cost, tokens and outcome. Nothing here depends on prices.
import { durationUnit, eventSuccess, toMilliseconds } from "./event-facts.js";
import { isJsonObject, type Json, type JsonObject } from "../schemas/common/json.js";
import { memoized } from "../analysis/memoized.js";
import type { EventRecord } from "../schemas/log/records.js";

export interface Layer {
  /** Lower is further out. It is stored, so it cannot change. */
  depth: number;
  family: string;
  events: RegExp;
  /** False for a report of usage, which stands for the cost and tokens of a request but is not one. */
  isRequest?: false;
}

/** The events that end a piece of work, from those that wrap others to those that are wrapped. */
export const layers: Layer[] = [
  { depth: 5, family: "cupel_eval", events: /^task\.complete$/ },
  { depth: 10, family: "crucible_framework", events: /^pipeline\.(stop|exception)$/ },
  { depth: 20, family: "crucible_framework", events: /^stage\.(stop|exception)$/ },
  { depth: 30, family: "research_harness", events: /^task\.(complete|exception)$/ },
  { depth: 40, family: "nsai_gateway", events: /^request\.complete$/ },
  { depth: 50, family: "nsai_gateway", events: /^proxy\.(success|error)$/ },
  { depth: 60, family: "ensemble", events: /^predict(ion)?\.(stop|exception|completed?)$/ },
  { depth: 70, family: "ensemble", events: /^executor\.(\w+\.)?(stop|exception)$/, isRequest: false },
  { depth: 80, family: "ensemble", events: /^model\.(stop|exception|completed?)$/ },
  { depth: 90, family: "ensemble", events: /^response$/ },
  { depth: 100, family: "hedging", events: /^request\.(stop|exception|completed?)$/ },
  { depth: 110, family: "gen_ai", events: /^call$/ },
  { depth: 110, family: "gen_ai", events: /^call\.usage$/, isRequest: false },
  { depth: 120, family: "req_llm", events: /^token_usage$/, isRequest: false },
  { depth: 130, family: "req_llm", events: /^request\.(stop|exception)$/ },
  { depth: 140, family: "tinkex", events: /^http\.request\.(stop|exception)$/ },
  { depth: 150, family: "altar", events: /^tool\.(stop|exception)$/ },
];

/** The name under which a GenAI span counts as an event. */
export const MODEL_CALL_EVENT = "gen_ai.call";

const knownFamilies = new Set([...layers.map(({ family }) => family), "causal_trace"]);
const ENDING = /(^|\.)(stop|exception|completed?|success|error|failed)$/;

/** A number that is not known is NaN. */
export interface RequestFacts {
  /** 0 for an event of no known layer, which neither wraps nor is wrapped. */
  depth: number;
  isRequest: boolean;
  latencyMs: number;
  hasUnknownUnit: boolean;
  success: boolean | undefined;
  usage: Usage;
}

interface Usage {
  reportedCost: number;
  /** Whether a price for the tokens comes before `reportedCost`. */
  prefersPrice: boolean;
  promptTokens: number;
  completionTokens: number;
  totalTokens: number;
}

function isAmount(value: Json | undefined): value is number {
  return typeof value === "number" && Number.isFinite(value) && value >= 0;
}

function amount(value: Json | undefined): number | undefined {
  return isAmount(value) ? value : undefined;
}

/** Each names its fields, since V8 is slow to find that an object lacks a field whose name is in a variable. */
type ReadAmount = (place: JsonObject) => number | undefined;

/** The amount in the first place that has one. */
function firstAmount(places: JsonObject[], read: ReadAmount): number | undefined {
  for (const place of places) {
    const value = read(place);
    if (value !== undefined) return value;
  }
  return undefined;
}

function nested(parent: Json | undefined, key: string): Json | undefined {
  return isJsonObject(parent) ? parent[key] : undefined;
}

interface TokenCount {
  /** In an object that holds only counts of tokens. */
  inGroup: ReadAmount;
  anywhere: ReadAmount;
}

const tokenCounts: Record<"prompt" | "completion" | "total", TokenCount> = {
  prompt: {
    inGroup: ({ prompt, input }) => amount(prompt) ?? amount(input),
    anywhere: ({ prompt_tokens, input_tokens }) => amount(prompt_tokens) ?? amount(input_tokens),
  },
  completion: {
    inGroup: ({ completion, output }) => amount(completion) ?? amount(output),
    anywhere: ({ completion_tokens, output_tokens }) => amount(completion_tokens) ?? amount(output_tokens),
  },
  total: { inGroup: ({ total }) => amount(total), anywhere: ({ total_tokens }) => amount(total_tokens) },
};

const totalCost: ReadAmount = ({ total_cost, cost_usd }) => amount(total_cost) ?? amount(cost_usd);

function usageOf(measurements: JsonObject, metadata: JsonObject): Usage {
  const { usage } = metadata;
  const candidates = [
    metadata.tokens,
    measurements.tokens,
    nested(usage, "tokens"),
    usage,
    measurements.usage,
  ];
  const groups = candidates.filter(isJsonObject);
  const places = [...groups, measurements, metadata];
  const tokens = ({ inGroup, anywhere }: TokenCount): number | undefined =>
    firstAmount(groups, inGroup) ?? firstAmount(places, anywhere);
  const prompt = tokens(tokenCounts.prompt);
  const completion = tokens(tokenCounts.completion);
  const isSplit = prompt !== undefined || completion !== undefined;
  const stated = amount(metadata.cost) ?? firstAmount(places, totalCost) ?? amount(nested(usage, "cost"));
  return {
    reportedCost: stated ?? amount(measurements.cost) ?? NaN,
    prefersPrice: stated === undefined && isJsonObject(metadata.tokens),
    promptTokens: prompt ?? NaN,
    completionTokens: completion ?? NaN,
    totalTokens: isSplit ? (prompt ?? 0) + (completion ?? 0) : (tokens(tokenCounts.total) ?? NaN),
  };
}

const unitsOfLatency: [measurement: string, unitOf: (event: EventRecord) => Json | undefined][] = [
  ["duration", durationUnit],
  ["latency_ms", () => "ms"],
  ["duration_ms", () => "ms"],
  ["latency_us", () => "us"],
  ["duration_us", () => "us"],
  ["latency", ({ mapping }) => (mapping?.measurement === "latency" ? mapping.unit : undefined)],
];

function latencyOf(event: EventRecord): Pick<RequestFacts, "latencyMs" | "hasUnknownUnit"> {
  let isPresent = false;
  for (const [measurement, unitOf] of unitsOfLatency) {
    const amount = event.measurements[measurement];
    if (!isAmount(amount)) continue;
    const latencyMs = toMilliseconds(amount, unitOf(event)) ?? NaN;
    if (Number.isFinite(latencyMs)) return { latencyMs, hasUnknownUnit: false };
    isPresent = true;
  }
  return { latencyMs: NaN, hasUnknownUnit: isPresent };
}

/** Gateways and HTTP clients say how a request ended in its name, its `result` or a status code. */
function outcomeOf(event: EventRecord): boolean | undefined {
  const { result, status } = event.metadata;
  const stated = eventSuccess(event);
  if (stated !== undefined) return stated;
  if (/\.(success|error|failed)$/.test(event.name)) return event.name.endsWith(".success");
  if (result === "ok" || result === "error") return result === "ok";
  return typeof status === "number" && status >= 100 && status < 600 ? status < 400 : undefined;
}

/** What an event's name alone says. */
interface Role {
  layer: Layer | undefined;
  /** Of no known family, and not the start of something. */
  isOwn: boolean;
  isEnding: boolean;
  hasUsage: boolean;
}

function readRole(name: string): Role {
  const [prefix] = name.split(".", 1);
  const family = prefix.replace(/^crucible_(?=ensemble$|hedging$)/, "");
  const rest = name.slice(prefix.length + 1);
  const layer = layers.find((each) => each.family === family && each.events.test(rest));
  const isOwn = !knownFamilies.has(family) && !/(^|\.)start$/.test(name);
  // The `cost` of hedging is a multiplier, and a start event's tokens are only a plan.
  const hasUsage = isOwn || (layer !== undefined && family !== "hedging");
  return { layer, isOwn, isEnding: ENDING.test(name), hasUsage };
}

const roleOf = memoized(readRole);

export function requestFactsOf(event: EventRecord): RequestFacts {
  const { layer, isOwn, isEnding, hasUsage } = roleOf(event.name);
  const { latencyMs, hasUnknownUnit } = latencyOf(event);
  const isTimed = hasUnknownUnit || !Number.isNaN(latencyMs);
  const usage = hasUsage ? usageOf(event.measurements, event.metadata) : usageOf({}, {});
  return {
    depth: layer?.depth ?? 0,
    isRequest: layer ? (layer.isRequest ?? true) : isOwn && (isTimed || isEnding),
    latencyMs,
    hasUnknownUnit,
    success: outcomeOf(event),
    usage,
  };
}
