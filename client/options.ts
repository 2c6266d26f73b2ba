import type { Lineage } from "../schemas/traces/lineage.js";
import type { Severity } from "../schemas/log/records.js";

export type Tags = Record<string, string | number | boolean | null | undefined>;

/** Lineage ids, the experiment, the run and tags that apply to everything recorded under them. */
export interface Context extends Lineage {
  tags?: Tags;
}

export interface MetricOptions extends Context {
  step?: number;
  /** A date, or an epoch number. Left out, it is the moment of the call. */
  timestamp?: Date | number;
}

export type MetricKind = "gauge" | "counter" | "histogram";

/** One share of a step's results. `weight` is its number of outputs. */
export interface Chunk {
  weight: number;
  metrics: Record<string, number>;
}

export interface EventOptions extends MetricOptions {
  measurements?: Record<string, unknown>;
  metadata?: Record<string, unknown>;
  severity?: Severity;
  duration_unit?: "ns" | "us" | "ms" | "s";
  chunks?: Chunk[];
}

export interface ClientOptions {
  /** `CUPEL_URL`, or http://127.0.0.1:4318. */
  url?: string;
  /** `CUPEL_API_KEY`. */
  apiKey?: string;
  /** `CUPEL_TENANT`. Only for a server with auth off. */
  tenant?: string;
  /** `CUPEL_SPOOL_DIR`: a folder that keeps batches while Cupel is down. */
  spoolDir?: string;
  /** `CUPEL_DISABLED`: records nothing and sends nothing. */
  disabled?: boolean;
  context?: Context;
  /** Whether each request waits until its data can be queried. */
  wait?: boolean;
  batchSize?: number;
  flushIntervalMs?: number;
  /** Events held in memory. Past it they go to the spool, or are dropped and counted. */
  maxQueueSize?: number;
  maxSpoolBytes?: number;
  requestTimeoutMs?: number;
  /** How long a process that ends without `stop` may spend on its last requests. */
  exitTimeoutMs?: number;
  /** Told of each distinct problem once. Left out, they go to standard error. */
  onError?: (error: Error) => void;
}

type Optional = "apiKey" | "tenant" | "spoolDir" | "onError";
export type Settings = Required<Omit<ClientOptions, Optional>> & Pick<ClientOptions, Optional>;

function positiveOr(value: number | undefined, fallback: number): number {
  return typeof value === "number" && value > 0 ? value : fallback;
}

export function resolveSettings(options: ClientOptions, env = process.env): Settings {
  return {
    url: String(options.url ?? (env.CUPEL_URL || "http://127.0.0.1:4318")).replace(/\/+$/, ""),
    apiKey: options.apiKey ?? (env.CUPEL_API_KEY || undefined),
    tenant: options.tenant ?? (env.CUPEL_TENANT || undefined),
    spoolDir: options.spoolDir ?? (env.CUPEL_SPOOL_DIR || undefined),
    disabled: options.disabled === true || /^(1|true|yes|on)$/i.test(env.CUPEL_DISABLED ?? ""),
    context: options.context ?? {},
    wait: options.wait ?? false,
    batchSize: positiveOr(options.batchSize, 5000),
    flushIntervalMs: positiveOr(options.flushIntervalMs, 1000),
    maxQueueSize: positiveOr(options.maxQueueSize, 500_000),
    maxSpoolBytes: positiveOr(options.maxSpoolBytes, 1024 ** 3),
    requestTimeoutMs: positiveOr(options.requestTimeoutMs, 30_000),
    exitTimeoutMs: options.exitTimeoutMs ?? 2000,
    onError: typeof options.onError === "function" ? options.onError : undefined,
  };
}

export function credentialHeaders({ apiKey, tenant }: Settings): Record<string, string> {
  return {
    ...(apiKey && { authorization: `Bearer ${apiKey}` }),
    ...(tenant && { "x-scope-orgid": tenant }),
  };
}

/** The inner context wins, key by key and tag by tag. */
export function mergeContexts<Inner extends Context>(outer: Context, inner: Inner | undefined): Inner {
  const given = Object.entries(inner ?? {}).filter(([, value]) => value !== undefined);
  const tags = outer.tags || inner?.tags ? { ...outer.tags, ...inner?.tags } : undefined;
  return { ...outer, ...Object.fromEntries(given), tags } as Inner;
}
