import { join } from "node:path";
import { expect } from "vitest";
import { Batch } from "../../../platform/log/batch.js";
import { openEmbeddedLog } from "../../../platform/log/embedded.js";
import { encodeFrame } from "../../../platform/log/frame.js";
import { encodeRecord } from "../../../platform/log/record.js";
import { ADMIN_KEY, bearer, issueKey } from "../../support/access.js";
import { startCupel } from "../../support/cupel.js";
import { test } from "../../support/fixtures.js";

test("only the operator sees the bytes of a record that could not be processed", async ({
  folder,
  onTestFinished,
}) => {
  const batch = new Batch("acme", 1e15);
  batch.add("changes", { collection: "rules", id: "r", body: { secret: "hidden-key" } });
  batch.addSample("not a key", 1e15, 1);
  const value = encodeRecord([encodeFrame(batch)]);
  const log = await openEmbeddedLog(join(folder, "log"));
  await log.append([{ partition: 0, value }]);
  await log.close();

  const cupel = await startCupel({ dataDir: folder, args: ["--admin-key", ADMIN_KEY] });
  onTestFinished(async () => void (await cupel.stop()));
  const { api: reader } = await issueKey(cupel.url, "acme", ["read"]);
  const operator = bearer(cupel.url, ADMIN_KEY).newTenant("acme");
  expect((await reader.get("/api/v1/dead-letters")).dead_letters).toMatchObject([
    { source: "log", payload: "" },
  ]);
  expect((await operator.get("/api/v1/dead-letters")).dead_letters).toMatchObject([
    { payload: value.toString("base64") },
  ]);
});
