// What the main thread sends to the query thread. A job sees every notice that was sent before it.
import type { Commit } from "../../platform/flow/progress.js";
import type { RelayedCall, RelayedReply } from "../../platform/http/relay.js";
import type { Store } from "../../platform/store/store.js";
import type { BacktestRequest } from "../../processors/alerts/backtest.js";
import type { QueryRange } from "../../query/prometheus/engine/index.js";
import type { PromqlSettings } from "../../query/prometheus/service.js";
import type { Micros } from "../../schemas/common/time.js";

export interface Setup {
  store: Pick<Store, "kind" | "database">;
  settings: PromqlSettings;
}

export type Task =
  | { kind: "route"; index: number; call: RelayedCall }
  | { kind: "backtest"; request: BacktestRequest }
  | { kind: "promql"; tenant: string; query: string; range: QueryRange }
  /** Asks for the next piece of the download that the job with the same id began. */
  | { kind: "pull" };

export type Job = Task & { id: number; now: Micros };

export interface RouteAnswer extends Omit<RelayedReply, "body"> {
  bytes?: Uint8Array;
  isDownload: boolean;
}

export type Notice =
  | { kind: "commit"; commit: Commit }
  | { kind: "awaited"; tenant: string }
  | { kind: "deleted" }
  | { kind: "documents"; collection: string }
  /** The job's client has left, or has all of its download. */
  | { kind: "over"; id: number };
