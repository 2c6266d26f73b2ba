import { sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import type { ExperimentRequests } from "./requests.js";

/** The measurements that latency, cost and tokens already stand for, and those that are no result. */
const COVERED_MEASUREMENT = /(^|_)(duration|latency|cost|tokens|system_time|monotonic_time)(_|$)/;

/** The gauges and histograms of the experiments, less what only repeats their requests' figures. */
export async function resultMetrics(
  store: Store,
  tenant: string,
  members: ExperimentRequests[],
): Promise<string[]> {
  const ids = members.map(({ experiment }) => experiment.id);
  const found = await selectRows<{ name: string }>(
    store,
    sql`SELECT name FROM series
        WHERE tenant = ${tenant} AND tags['experiment_id'] IN ${ids} AND kind IN ('gauge', 'histogram', 'untyped')
        GROUP BY name ORDER BY uniqExact(tags['experiment_id']) DESC, name LIMIT 1000`,
  );
  const requestEvents = members.flatMap(({ census }) =>
    census.filter((row) => row.depth > 0 || row.requests > 0),
  );
  const stems = [...new Set(requestEvents.map(({ name }) => `${name.split(".", 1)[0]}_`))];
  const isCovered = (name: string): boolean =>
    stems.some((stem) => name.startsWith(stem)) && COVERED_MEASUREMENT.test(name);
  return found.map(({ name }) => name).filter((name) => !isCovered(name));
}
