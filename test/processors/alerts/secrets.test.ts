import { createHmac } from "node:crypto";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { SecretKeys } from "../../../platform/access/secret-keys.js";
import { openEmbeddedStore } from "../../../platform/store/embedded.js";
import { sql } from "../../../platform/store/sql.js";
import { expectAlerts, losses, lossOverTen, putRule, startReceiver } from "../../support/alerts.js";
import { runCupel, startCupel, type Cupel } from "../../support/cupel.js";
import { test } from "../../support/fixtures.js";
import { eventually } from "../../support/processes.js";

const [OLD_KEY, NEW_KEY] = ["a".repeat(32), "b".repeat(32)];
const SECRET = "signing-secret";

async function start(dataDir: string, keys = "") {
  const cupel = await startCupel({ dataDir, env: { CUPEL_SECRETS_KEY: keys } });
  onTestFinished(async () => void (await cupel.stop("SIGKILL")));
  return cupel;
}

async function startWebhook() {
  const receiver = await startReceiver();
  onTestFinished(receiver.stop);
  const url = `${receiver.url}/path-token?key=query-token`;
  /** Waits for the message about `run`, which must have come to the whole URL, signed with the secret. */
  const expectSigned = async (run: string) => {
    const { path, headers, text } = await eventually(() => {
      const found = receiver.received.find(({ body }) => body.group?.run_id === run);
      expect(found).toBeDefined();
      return found!;
    });
    const signed = `${headers["webhook-id"]}.${headers["webhook-timestamp"]}.${text}`;
    expect(path).toBe("/path-token?key=query-token");
    expect(headers["webhook-signature"]).toBe(
      `v1,${createHmac("sha256", SECRET).update(signed).digest("base64")}`,
    );
  };
  return { ...receiver, expectSigned, notify: [{ type: "webhook", url, secret: SECRET }] };
}

/** Every version of every document. Each is a copy of what the log holds. */
async function storedDocuments(dataDir: string) {
  const store = await openEmbeddedStore(join(dataDir, "store"));
  const bodies = await store
    .fetch(sql`SELECT collection, body FROM documents`, "TSVRaw")
    .finally(() => store.close());
  return bodies.toString();
}

async function putBackAsRead(cupel: Cupel, id: string) {
  await putRule(cupel, id, await cupel.get(`/api/v1/rules/${id}`));
}

test("with a key, no secret and no token of a URL is stored in clear, and rules read as they do without", async ({
  folder,
}) => {
  const webhook = await startWebhook();
  const cupel = await start(folder, OLD_KEY);
  const notify = [...webhook.notify, { type: "slack", url: `${webhook.url}/services/slack-token` }];
  const masked = [
    { type: "webhook", url: `${webhook.url}/path-token?key=********`, secret: "********" },
    { type: "slack", url: `${webhook.url}/********` },
  ];
  expect((await putRule(cupel, "high", { ...lossOverTen, notify })).notify).toEqual(masked);
  expect((await cupel.get("/api/v1/rules")).rules[0].notify).toEqual(masked);
  await putBackAsRead(cupel, "high");
  await cupel.send(losses([11]));
  await webhook.expectSigned("r1");
  await expectAlerts(cupel, [{ deliveries: [{ state: "delivered" }, { state: "delivered" }] }]);
  expect(webhook.received.map(({ path }) => path)).toContain("/services/slack-token");
  await cupel.stop();

  const stored = await storedDocuments(folder);
  expect(stored).not.toMatch(/signing-secret|-token/);
  expect(stored.match(/^rules\t/gm)).toHaveLength(1);
  expect(stored).toMatch(/^alert_deliveries\t/m);
});

test("a secret stored in clear keeps working when a key comes, changes, goes missing and returns", async ({
  folder,
}) => {
  const webhook = await startWebhook();
  const keyless = await start(folder);
  await putRule(keyless, "high", { ...lossOverTen, notify: webhook.notify });
  await keyless.stop();

  const first = await start(folder, OLD_KEY);
  await first.program.waitForOutput(/in clear.*: "high"/);
  await first.send(losses([11], "clear"));
  await webhook.expectSigned("clear");
  await putBackAsRead(first, "high");
  await first.stop();

  const wrong = await start(folder, NEW_KEY);
  await wrong.program.waitForOutput(/cannot notify.*: "high"/);
  await putBackAsRead(wrong, "high");
  await wrong.send(losses([11], "locked"));
  const waiting = { state: "pending", reason: expect.stringContaining("--secrets-key") };
  await expectAlerts(wrong, [{ deliveries: [waiting] }, {}]);
  await wrong.stop();

  const both = await start(folder, `${NEW_KEY},${OLD_KEY}`);
  await both.program.waitForOutput(/an older key.*: "high"/);
  await webhook.expectSigned("locked");
  await putBackAsRead(both, "high");
  await both.stop();

  const last = await start(folder, NEW_KEY);
  await last.send(losses([11], "rotated"));
  await webhook.expectSigned("rotated");
  await last.stop();
  // Only the rule's first version, from before there was a key.
  expect((await storedDocuments(folder)).match(/signing-secret/g)).toHaveLength(1);
});

test("what is encrypted for one tenant does not open for another, nor once it is changed", () => {
  const keys = new SecretKeys([OLD_KEY]);
  const to = keys.seal("vision", { type: "slack", url: "https://hooks.example.com/token" });
  expect(keys.open("vision", to)).toEqual({ type: "slack", url: "https://hooks.example.com/token" });
  expect(keys.open("speech", to)).toEqual(to);
  const damaged = { ...to, sealed: to.sealed!.slice(0, -4) };
  expect(keys.open("vision", damaged)).toEqual(damaged);
});

test("a key that is short enough to guess is refused, and not shown", async ({ folder }) => {
  const { code, stderr } = await runCupel(["serve", "--port", "0", "--data-dir", folder], {
    CUPEL_SECRETS_KEY: "hunter2",
    CUPEL_GRPC_PORT: "0",
  });
  expect([code, stderr]).toEqual([1, expect.stringContaining("32 characters")]);
  expect(stderr).not.toContain("hunter2");
});
