// What an event says of a request: its latency, cost, tokens and outcome. Nothing here depends on prices.
import { durationUnit, eventSuccess, eventTags, toMilliseconds } from "./event-facts.js";
import { isJsonObject, type Json, type JsonObject } from "./json.js";
import type { EventRecord } from "./records.js";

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
/** The same for a later copy of the span, which brings the tokens and cost that the first one lacked. */
export const MODEL_USAGE_EVENT = "gen_ai.call.usage";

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
  model: string;
  reportedCost: number;
  /** Whether a price for the tokens comes before `reportedCost`. */
  prefersPrice: boolean;
  promptTokens: number;
  completionTokens: number;
  totalTokens: number;
}

/** The first amount under any of the keys. Earlier places win. */
function firstAmount(places: (Json | undefined)[], keys: string[]): number | undefined {
  for (const place of places.filter(isJsonObject)) {
    for (const key of keys) {
      const value = place[key];
      if (typeof value === "number" && Number.isFinite(value) && value >= 0) return value;
    }
  }
  return undefined;
}

function nested(parent: Json | undefined, key: string): Json | undefined {
  return isJsonObject(parent) ? parent[key] : undefined;
}

type Usage = Pick<
  RequestFacts,
  "reportedCost" | "prefersPrice" | `${"prompt" | "completion" | "total"}Tokens`
>;

function usageOf(measurements: JsonObject, metadata: JsonObject): Usage {
  const { usage } = metadata;
  const groups = [metadata.tokens, measurements.tokens, nested(usage, "tokens"), usage, measurements.usage];
  const places = [...groups, measurements, metadata];
  const tokens = (...names: string[]): number | undefined =>
    firstAmount(groups, names) ??
    firstAmount(
      places,
      names.map((name) => `${name}_tokens`),
    );
  const [prompt, completion] = [tokens("prompt", "input"), tokens("completion", "output")];
  const isSplit = prompt !== undefined || completion !== undefined;
  const stated =
    firstAmount([metadata], ["cost"]) ??
    firstAmount(places, ["total_cost", "cost_usd"]) ??
    firstAmount([usage], ["cost"]);
  return {
    reportedCost: stated ?? firstAmount([measurements], ["cost"]) ?? NaN,
    prefersPrice: stated === undefined && isJsonObject(metadata.tokens),
    promptTokens: prompt ?? NaN,
    completionTokens: completion ?? NaN,
    totalTokens: isSplit ? (prompt ?? 0) + (completion ?? 0) : (tokens("total") ?? NaN),
  };
}

function latencyOf(event: EventRecord): Pick<RequestFacts, "latencyMs" | "hasUnknownUnit"> {
  const { measurements, mapping } = event;
  const amount = (key: string): number | undefined => firstAmount([measurements], [key]);
  const units: [string, Json | undefined][] = [
    ["duration", durationUnit(event)],
    ["latency_ms", "ms"],
    ["duration_ms", "ms"],
    ["latency_us", "us"],
    ["duration_us", "us"],
    ["latency", mapping?.measurement === "latency" ? mapping.unit : undefined],
  ];
  const present = units.filter(([key]) => amount(key) !== undefined);
  const known = present.map(([key, unit]) => toMilliseconds(amount(key)!, unit)).find(Number.isFinite);
  return { latencyMs: known ?? NaN, hasUnknownUnit: present.length > 0 && known === undefined };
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

export function requestFactsOf(event: EventRecord): RequestFacts {
  const [prefix] = event.name.split(".", 1);
  const family = prefix.replace(/^crucible_(?=ensemble$|hedging$)/, "");
  const rest = event.name.slice(prefix.length + 1);
  const layer = layers.find((each) => each.family === family && each.events.test(rest));
  const isOwn = !knownFamilies.has(family) && !/(^|\.)start$/.test(event.name);
  const latency = latencyOf(event);
  const isTimed = latency.hasUnknownUnit || !Number.isNaN(latency.latencyMs);
  // The `cost` of hedging is a multiplier, and a start event's tokens are only a plan.
  const hasUsage = isOwn || (layer !== undefined && family !== "hedging");
  return {
    depth: layer?.depth ?? 0,
    isRequest: layer ? (layer.isRequest ?? true) : isOwn && (isTimed || ENDING.test(event.name)),
    ...latency,
    success: outcomeOf(event),
    model: eventTags(event).get("model") ?? "",
    ...(hasUsage ? usageOf(event.measurements, event.metadata) : usageOf({}, {})),
  };
}
