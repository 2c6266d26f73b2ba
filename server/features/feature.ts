import type { Receiver } from "../../ingest/receiving/receiver.js";
import type { Access } from "../../platform/access/access.js";
import type { BodyBudget } from "../../platform/http/body-budget.js";
import type { Gate } from "../../platform/http/gate.js";
import type { Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import type { Processors } from "../../processors/runtime/processors.js";
import type { MetricQueries } from "../../query/metrics/aggregate.js";
import type { QueryThread } from "../queries/thread.js";
import type { Role, ServeConfig } from "../settings/serve.js";
import type { Shutdown } from "../shutdown.js";

/** What the parts of one process share. */
export interface Services {
  config: ServeConfig;
  platform: Platform;
  /** `access.admit`, for those who need only the tenant. */
  gate: Gate;
  access: Access;
  /** Whoever holds a request's body in memory takes a lease on this. */
  bodies: BodyBudget;
  receiver: Receiver;
  metrics: MetricQueries;
  queries: QueryThread;
  /** Set by the first feature, on a node with the role "process". */
  processors?: Processors;
  shutdown: Shutdown;
  /** Aborts when the server begins to drain. Endless replies end on it. */
  draining: AbortSignal;
  has(role: Role): boolean;
  /** Whether it serves the routes that manage experiments, rules, keys and the like. Senders and the console both use them. */
  manages: boolean;
  /** Runs once the HTTP port is open, so never if the start fails. */
  onListening(step: () => void): void;
}

/** Wires one part of the product: starts its background work, and gives its routes for this process's roles. */
export type Feature = (services: Services) => Route[] | Promise<Route[]>;
