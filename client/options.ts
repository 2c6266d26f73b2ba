import { createHash } from "node:crypto";
import { homedir } from "node:os";
import { join } from "node:path";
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

const recorded = ["command", "git", "node", "packages", "host", "cpu", "memory"] as const;
/** What a run records without being asked. */
export type Recorded = (typeof recorded)[number];

export interface ClientOptions {
  /** `CUPEL_URL`, or http://127.0.0.1:4318. */
  url?: string;
  /** `CUPEL_API_KEY`. */
  apiKey?: string;
  /** `CUPEL_TENANT`. Only for a server with auth off. */
  tenant?: string;
  /** `CUPEL_SPOOL_DIR`: a folder that keeps data while Cupel is down, or `false` for none. */
  spoolDir?: string | false;
  /** `CUPEL_DISABLED`: records nothing and sends nothing. */
  disabled?: boolean;
  context?: Context;
  /** `CUPEL_OMIT`: what runs should not record. */
  omit?: readonly (Recorded | "all")[];
  /** `CUPEL_DISTRIBUTED`: whether to look for this process's rank in a job. */
  distributed?: boolean;
  /** `CUPEL_HANDLE_SIGTERM`: whether a client with a run saves it when SIGTERM comes. */
  handleSigterm?: boolean;
  systemIntervalMs?: number;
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

function flagOr(text: string | undefined, fallback: boolean): boolean {
  return text ? /^(1|true|yes|on)$/i.test(text) : fallback;
}

function omitted(given: unknown): Recorded[] {
  const names = String(given ?? "").split(/\s*,\s*/);
  return recorded.filter((name) => names.includes(name) || names.includes("all"));
}

export function resolveSettings(options: ClientOptions, env = process.env): Settings {
  return {
    url: String(options.url ?? (env.CUPEL_URL || "http://127.0.0.1:4318")).replace(/\/+$/, ""),
    apiKey: options.apiKey ?? (env.CUPEL_API_KEY || undefined),
    tenant: options.tenant ?? (env.CUPEL_TENANT || undefined),
    spoolDir: options.spoolDir ?? (env.CUPEL_SPOOL_DIR || undefined),
    disabled: options.disabled === true || flagOr(env.CUPEL_DISABLED, false),
    omit: omitted(options.omit ?? env.CUPEL_OMIT),
    distributed: options.distributed ?? flagOr(env.CUPEL_DISTRIBUTED, true),
    handleSigterm: options.handleSigterm ?? flagOr(env.CUPEL_HANDLE_SIGTERM, true),
    systemIntervalMs: positiveOr(options.systemIntervalMs, 10_000),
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

export function spoolFolderOf({ spoolDir, disabled, url, tenant, apiKey }: Settings): string | undefined {
  if (disabled || spoolDir === false || spoolDir === "off") return undefined;
  if (spoolDir) return spoolDir;
  // A spooled batch does not say whom it is for, so each destination has a folder.
  const destination = createHash("sha256").update([url, tenant, apiKey].join("\n")).digest("hex");
  const home = process.env.XDG_STATE_HOME || join(homedir(), ".local", "state");
  return join(home, "cupel", "spool", destination.slice(0, 16));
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
