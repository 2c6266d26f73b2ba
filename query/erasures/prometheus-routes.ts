// Prometheus's administration API, as erasures.
import { catchUp } from "../../platform/flow/catch-up.js";
import { abandonment, describeForm, formValues } from "../../platform/http/forms.js";
import type { Caller } from "../../platform/http/gate.js";
import { route, type Call, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { sleep } from "../../platform/process/waiting.js";
import { EARLIEST_TIME, LATEST_TIME, MILLISECOND } from "../../schemas/common/time.js";
import { ERASURES, type Selection, type StoredErasure } from "../../schemas/erasures.js";
import { prometheusError } from "../prometheus/replies.js";
import type { Promql } from "../prometheus/service.js";

const PREFIX = "/prometheus/api/v1/admin/tsdb";

type Erase = (caller: Caller, selection: Omit<Selection, "before">) => Promise<unknown>;

async function selectionOf(
  platform: Platform,
  promql: Promql,
  call: Call<unknown, unknown>,
): Promise<Omit<Selection, "before">> {
  const [{ Parameters, invalidParameter }, { levelLabels }] = await Promise.all([
    import("../prometheus/api/parameters.js"),
    import("../prometheus/source/matching.js"),
  ]);
  const parameters = new Parameters(await formValues(call));
  const selectors = parameters.selectors();
  if (selectors.length === 0) throw invalidParameter("match[]", "no match[] parameter provided");
  const { start, end } = parameters.span();

  await catchUp(platform);
  const database = await promql.database();
  const series = new Set<string>();
  for (const matchers of selectors) {
    for (const { id, part } of await database.match(call.tenant, matchers)) {
      if (matchers.some(({ name }) => name === levelLabels[part]))
        throw invalidParameter(
          "match[]",
          `a histogram or a summary is erased whole. Leave out "${levelLabels[part]}"`,
        );
      series.add(String(id));
    }
  }
  // Prometheus includes the end.
  const [from, to] = [start * MILLISECOND, (end + 1) * MILLISECOND];
  return {
    series: [...series],
    from: from > EARLIEST_TIME ? from : undefined,
    to: to < LATEST_TIME ? to : undefined,
  };
}

async function untilErased({ documents }: Platform, tenant: string, signal: AbortSignal): Promise<void> {
  const unfinished = async (): Promise<string[]> =>
    (await documents.list<StoredErasure>(tenant, ERASURES))
      .filter(({ body }) => !body.isFinished)
      .map(({ id }) => id);
  const awaited = new Set(await unfinished());
  while (!signal.aborted && (await unfinished()).some((id) => awaited.has(id))) await sleep(250, signal);
}

export function deleteSeriesRoutes(platform: Platform, promql: Promql, erase: Erase): Route[] {
  const shared = { scope: "manage", status: 204, replyError: prometheusError } as const;
  return (["POST", "PUT"] as const).flatMap((method) => [
    route({
      ...describeForm("POST", "Erase the series that selectors match", ["match[]", "start", "end"]),
      ...shared,
      method,
      path: `${PREFIX}/delete_series`,
      async handle(call) {
        const selection = await selectionOf(platform, promql, call);
        if (selection.series!.length > 0) await erase(call.caller, selection);
      },
    }),
    route({
      ...shared,
      method,
      path: `${PREFIX}/clean_tombstones`,
      summary: "Wait until the bytes of the erasures so far are gone",
      handle: ({ tenant, reply }) => untilErased(platform, tenant, abandonment(reply)),
    }),
  ]);
}
