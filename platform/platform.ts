import type { Artifacts } from "./artifacts/artifacts.js";
import type { Clock } from "./process/clock.js";
import type { Deletions } from "./flow/deletions.js";
import type { Gaps } from "./flow/gaps.js";
import type { Intake } from "./flow/intake.js";
import type { Log } from "./log/log.js";
import type { Holdups } from "./process/holdups.js";
import type { Logger } from "./process/logger.js";
import type { Progress } from "./flow/progress.js";
import type { RecordBook } from "./flow/record-book.js";
import type { Documents } from "./store/documents.js";
import type { Store } from "./store/store.js";
import type { Telemetry } from "./process/telemetry.js";

/** What `server/` opens once and hands to ingest, the processors and the queries. */
export interface Platform {
  log: Log;
  store: Store;
  intake: Intake;
  progress: Progress;
  /** Kept only for Kafka. A copy of the embedded log keeps its identity and its offsets. */
  book?: RecordBook;
  gaps: Gaps;
  deletions: Deletions;
  holdups: Holdups;
  documents: Documents;
  artifacts: Artifacts;
  clock: Clock;
  telemetry: Telemetry;
  logger: Logger;
}
