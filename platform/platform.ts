import type { Clock } from "./process/clock.js";
import type { Intake } from "./flow/intake.js";
import type { Log } from "./log/log.js";
import type { Logger } from "./process/logger.js";
import type { Progress } from "./flow/progress.js";
import type { Documents } from "./store/documents.js";
import type { Store } from "./store/store.js";
import type { Telemetry } from "./process/telemetry.js";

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
