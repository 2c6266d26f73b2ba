// What is erased or has expired is in no table and no file.
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { openEmbeddedStore } from "../../../platform/store/embedded.js";
import { migrations } from "../../../platform/store/migrations/index.js";
import { identifier, sql } from "../../../platform/store/sql.js";
import { selectRows } from "../../../platform/store/store.js";
import { Deployment } from "../../faults/deployment.js";
import { MARK, seedTenant } from "../../platform/access/marked-tenant.js";
import type { Api } from "../../support/api.js";
import { runCupel } from "../../support/cupel.js";
import { filesHolding } from "../../support/data-folder.js";
import { erase, untilErased } from "../../support/erasures.js";
import { eventually } from "../../support/processes.js";
import { hasReleases, recordOf, releases, unpackRelease } from "../../support/releases.js";
import { encodeRemoteWrite, remoteWriteHeaders } from "../../support/remote-write.js";

/** Something for every table. A new table fails the test below until this reaches it. */
async function fillEveryTable(api: Api) {
  await seedTenant(api);
  const stale = {
    labels: { __name__: "up", job: MARK },
    samples: [[Date.now(), "stale"]] as [number, "stale"][],
  };
  await api.call("POST", "/api/v1/write", encodeRemoteWrite([stale]), remoteWriteHeaders);
  await api.send([
    { type: "event", name: "run.start", run_id: "r", metadata: { config: { token: MARK } } },
    { type: "event", name: "mlflow.model", run_id: "r", metadata: { model_id: MARK } },
    { type: "event", name: "mlflow.trace", trace_id: "t", metadata: { note: MARK } },
  ]);
}

test("an erasure empties every table of one tenant, and leaves another's", async () => {
  const deployment = new Deployment();
  const server = await deployment.start();
  await Promise.all(["erased", "kept"].map((tenant) => fillEveryTable(server.newTenant(tenant))));
  await erase(server.newTenant("erased"), { from: "1900-01-01T00:00:00Z" });
  await untilErased(server.newTenant("erased"));
  await server.stop();

  const store = await openEmbeddedStore(join(deployment.folder.path, "store"));
  const tables = migrations.flatMap(({ tables }) => tables).filter(({ name }) => name !== "documents");
  for (const { name, erasedWith, columns } of tables) {
    expect(/\btenant /.test(columns), `whether ${name} has tenants' rows`).toBe(Array.isArray(erasedWith));
    if (!Array.isArray(erasedWith)) continue;
    const query = sql`SELECT DISTINCT tenant FROM ${identifier(name)} WHERE tenant != ''`;
    expect.soft(await selectRows(store, query), name).toEqual([{ tenant: "kept" }]);
  }
  await store.close();
});

test("what has expired is in no file, and leaves no series, tag value, link or run", async () => {
  const deployment = new Deployment(["--retention", "3s"]);
  const server = await deployment.start();
  const secret = { tags: { user: MARK }, run_id: MARK, work_id: MARK };
  await server.send([
    { name: "tagged", value: 1, ...secret },
    { type: "event", name: "run.start", metadata: { config: { token: MARK } }, ...secret },
  ]);
  await eventually(async () => {
    const shown = await Promise.all(["metrics", "runs"].map((route) => server.get(`/api/v1/${route}`)));
    expect(shown).toMatchObject([{ metrics: [] }, { runs: [] }]);
    expect(filesHolding(deployment.folder.path, new RegExp(MARK))).toEqual([]);
  });
  await server.send({ name: "tagged", value: 1, timestamp: "2200-01-01T00:00:00Z", ...secret });
  expect((await server.get("/api/v1/metrics/tagged/tags")).tags.user).toEqual([MARK]);
});

describe.skipIf(!hasReleases())("a release's data folder", () => {
  test.for(releases())("%s: what is erased is in no file, and the rest is as it was", async (release) => {
    const deployment = new Deployment();
    const folder = deployment.folder.path;
    unpackRelease(release, folder);
    const recorded = recordOf(release, "answers.json");
    const { answer: trace } = recorded.find(({ route }) => route.startsWith("/api/v1/traces/"));
    const { answer: losses, route } = recorded.find(({ route }) => route.endsWith("group_by=run_id"));
    const [traceId, runId] = [trace.spans[0].trace_id, losses.rows.shift().group.run_id];
    const markers = new RegExp(`${traceId}|${runId}`);

    const server = await deployment.start();
    expect(filesHolding(folder, markers)).toContain("log");
    await erase(server, { tags: { trace_id: traceId } });
    await erase(server, { tags: { run_id: runId } });
    await untilErased(server);
    await server.stop();
    expect(filesHolding(folder, markers)).toEqual([]);

    expect(await runCupel(["replay", "--data-dir", folder])).toMatchObject({ code: 0 });
    const figures = ({ rows }) => rows.map(({ group, count, min, max }) => [group, count, min, max]);
    expect(figures(await (await deployment.start()).get(route))).toEqual(figures(losses));
  });
});
