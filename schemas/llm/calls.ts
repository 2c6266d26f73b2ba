// Calls to models as the log holds them. Every later release reads these shapes: add optional fields only.
import type { Micros } from "../common/time.js";
import type { Lineage } from "../traces/lineage.js";

export interface TokenCounts {
  /** All of the prompt, with what was read from or written to the provider's cache. */
  input?: number;
  /** All of the reply, with its reasoning. */
  output?: number;
  cacheRead?: number;
  cacheWrite?: number;
  reasoning?: number;
}

/** What the tokens cost, in dollars, when they were received. A list that has no price for them is left out. */
export interface Quotes {
  tenant?: number;
  public?: number;
}

/** What one span says of a call to a model. It is read once, at ingest. Several spans may report one call. */
export interface CallReport {
  traceId: string;
  spanId: string;
  start: Micros;
  end: Micros;
  /** These three tell whether another span reports the same call. */
  parentSpanId?: string;
  /** The name of the span's instrumentation scope. */
  instrumentor?: string;
  /** A digest of the provider's id for the response. */
  response?: string;
  success: boolean;
  service: string;
  model?: string;
  provider?: string;
  operation?: string;
  condition?: string;
  dataset?: string;
  lineage: Lineage;
  tokens: TokenCounts;
  firstTokenMs?: number;
  /** In dollars, if the span says. */
  statedCost?: number;
  /** The names under which a tenant's price is looked for, in order. */
  priceNames: string[];
  /** Left out for a span that release 0.1 received, which priced nothing at ingest. */
  quotes?: Quotes;
  /** As an event's. */
  withheld?: string[];
}

/** Says that a change of the tenant's prices has changed what a stored call costs. */
export interface Repricing {
  traceId: string;
  spanId: string;
  /** When the call ended. */
  time: Micros;
  /** Left out if the tenant has no price for it any more. */
  tenantCost?: number;
}
