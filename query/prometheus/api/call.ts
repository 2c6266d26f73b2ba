import type { Database } from "../database.js";
import type { Parameters } from "./parameters.js";
import { truncationWarning } from "./result-json.js";

/** One request to the Prometheus API. */
export interface ApiCall {
  database: Database;
  tenant: string;
  parameters: Parameters;
  /** The label in the path, still escaped. */
  label?: string;
  /** Fires when the client has gone. */
  signal: AbortSignal;
}

export function success(data: unknown): object {
  return { status: "success", data };
}

export function successUpTo(items: unknown[], limit: number): object {
  if (items.length <= limit) return success(items);
  return { ...success(items.slice(0, limit)), warnings: [truncationWarning] };
}
