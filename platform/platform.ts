import type { Clock } from "./clock.js";
import type { Intake } from "./intake.js";
import type { Log } from "./log/log.js";
import type { Logger } from "./logger.js";
import type { Progress } from "./progress.js";
import type { Documents } from "./store/documents.js";
import type { Store } from "./store/store.js";
import type { Telemetry } from "./telemetry.js";

/** What `server/` opens once and hands to ingest, the processors and the queries. */
export interface Platform {
  log: Log;
  store: Store;
  intake: Intake;
  progress: Progress;
  documents: Documents;
  clock: Clock;
  telemetry: Telemetry;
  logger: Logger;
}
