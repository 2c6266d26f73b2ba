// The libraries that are tried, alone and in pairs, and what each is able to report.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Books } from "./provider.js";

export interface Setup {
  /** The client that makes the calls, then the instrumentors that watch it. */
  parts: string[];
  /** What none of its spans says. */
  omits?: readonly ("cachedTokens" | "reasoningTokens")[];
  /** Whether its spans have a cost of their own. */
  statesCost?: true;
  timesFirstToken?: true;
}

const plain = ["cachedTokens", "reasoningTokens"] as const;

export const setups: Record<string, Setup> = {
  otel: { parts: ["openai", "otel"], omits: plain },
  "otel-latest": { parts: ["openai", "otel-latest"], omits: plain },
  openllmetry: { parts: ["openai", "openllmetry"], timesFirstToken: true },
  openinference: { parts: ["openai", "openinference"], timesFirstToken: true },
  langfuse: { parts: ["openai", "langfuse"], timesFirstToken: true },
  mlflow: { parts: ["openai", "mlflow"], timesFirstToken: true },
  "pydantic-ai": { parts: ["pydantic-ai"], statesCost: true, timesFirstToken: true },
  vercel: { parts: ["vercel"], timesFirstToken: true },
  "langchain-langsmith": { parts: ["langchain", "langsmith"] },
  "langchain-openinference": { parts: ["langchain", "openinference-langchain"] },
  "langchain-openllmetry": { parts: ["langchain", "openllmetry-langchain"], omits: ["reasoningTokens"] },
  "otel-and-openinference": { parts: ["openai", "otel", "openinference"], timesFirstToken: true },
  "openllmetry-and-otel": { parts: ["openai", "openllmetry", "otel"], timesFirstToken: true },
  "langfuse-and-openinference": { parts: ["openai", "openinference", "langfuse"], timesFirstToken: true },
  "langchain-and-openinference": {
    parts: ["langchain", "openinference-langchain", "openinference"],
    timesFirstToken: true,
  },
  "pydantic-ai-and-openinference": {
    parts: ["pydantic-ai", "openinference"],
    statesCost: true,
    timesFirstToken: true,
  },
};

/** What a setup sent, as OTLP's JSON, and what the provider's books said afterwards. */
export interface Recording {
  books: Books;
  requests: { path: string; body: object }[];
}

export function recordingFile(name: string) {
  return join(import.meta.dirname, "fixtures", `${name}.json`);
}

export function readRecording(name: string): Recording {
  return JSON.parse(readFileSync(recordingFile(name), "utf8"));
}
