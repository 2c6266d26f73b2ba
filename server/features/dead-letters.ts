import { resubmitRoutes } from "../../ingest/dead-letters/resubmit.js";
import { sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { deadLetterRoutes } from "../../query/dead-letters/routes.js";
import type { Feature } from "./feature.js";

export const deadLetters: Feature = ({ platform, receiver, has, manages }) => {
  platform.telemetry.gauge("cupel_dead_letters", "Dead letters in the store, of all tenants.", () =>
    selectRows<{ value: number }>(platform.store, sql`SELECT count() AS value FROM dead_letters FINAL`),
  );
  return [
    ...(manages ? resubmitRoutes(platform, receiver) : []),
    ...(has("query") ? deadLetterRoutes(platform) : []),
  ];
};
