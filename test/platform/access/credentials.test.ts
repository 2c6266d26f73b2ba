import { createHmac, generateKeyPairSync, sign } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { ADMIN_KEY, bearer, issueKey } from "../../support/access.js";
import { Api } from "../../support/api.js";
import { runCupel, startCupel, type Cupel } from "../../support/cupel.js";
import { scratchFolder } from "../../support/processes.js";

const SECRET = "jwt-secret-of-the-tests-0123456789abcdef";
const rsa = generateKeyPairSync("rsa", { modulusLength: 2048 });
const folder = scratchFolder();
let isKeySetUp = false;
const keySet = createServer((_request, response) => {
  const keys = [{ ...rsa.publicKey.export({ format: "jwk" }), kid: "k1" }];
  response.writeHead(isKeySetUp ? 200 : 500).end(JSON.stringify({ keys }));
});
let server: Cupel;

function start() {
  const jwksUrl = `http://127.0.0.1:${(keySet.address() as AddressInfo).port}/`;
  const args = ["--admin-key", ADMIN_KEY, "--jwt-secret", SECRET, "--jwks-url", jwksUrl];
  return startCupel({ args: [...args, "--jwt-audience", "cupel"], dataDir: folder.path });
}

beforeAll(async () => {
  await once(keySet.listen(0, "127.0.0.1"), "listening");
  server = await start();
});
afterAll(async () => {
  await server.stop();
  keySet.close();
  folder.remove();
});

const whoami = (credential: string) => bearer(server.url, credential).request("GET", "/api/v1/whoami");
const hmac = (hash: string, secret: string) => (text: string) =>
  createHmac(hash, secret).update(text).digest();
const withRsa = (hash: string) => (text: string) => sign(hash, Buffer.from(text), rsa.privateKey);

/** Made from RFC 7515 with Node's own primitives, and not with the library that verifies it. */
function jwt(claims: object, alg = "HS256", signer: (text: string) => Buffer = hmac("sha256", SECRET)) {
  const payload = { tenant: "acme", aud: "cupel", exp: Math.floor(Date.now() / 1000) + 600, ...claims };
  const parts = [{ alg, kid: "k1" }, payload].map((part) =>
    Buffer.from(JSON.stringify(part)).toString("base64url"),
  );
  return [...parts, signer(parts.join(".")).toString("base64url")].join(".");
}

/** Opens the live stream. `ended` settles when the server closes it. */
async function openStream(credential: string) {
  const response = await fetch(`${server.url}/api/v1/stream`, { headers: { "x-api-key": credential } });
  expect(response.status).toBe(200);
  return {
    ended: response.text().then(
      () => "ended",
      () => "ended",
    ),
  };
}

/** Opens the live stream with a token about to expire. One that expired on its way is replaced by a longer one. */
async function openWithBriefToken(seconds = 2) {
  const exp = Math.floor(Date.now() / 1000) + seconds;
  const token = jwt({ exp });
  const response = await fetch(`${server.url}/api/v1/stream`, { headers: { "x-api-key": token } });
  if (response.status === 401 && Date.now() >= exp * 1000) return openWithBriefToken(2 * seconds);
  expect(response.status).toBe(200);
  return { token, response };
}

describe("keys", () => {
  test("are taken in every documented form, and name the tenant", async () => {
    const { key } = await issueKey(server.url, "forms", ["read"]);
    const forms: Record<string, string>[] = [
      ...["ApiKey", "Bearer", "Token", "bearer"].map((scheme) => ({ authorization: `${scheme} ${key}` })),
      { authorization: `Basic ${btoa(`anyone:${key}`)}` },
      { "x-api-key": key, "x-scope-orgid": "someone-else" },
    ];
    for (const headers of forms) {
      const reply = await new Api(server.url, headers).get("/api/v1/whoami");
      expect(reply).toEqual({ auth: true, tenant: "forms", scopes: ["read"], admin: false });
    }
  });

  test("go in the URL only for InfluxDB 1", async () => {
    const { key, api } = await issueKey(server.url, "influx");
    expect((await server.request("POST", `/write?u=me&p=${key}&wait=true`, "cpu value=2")).status).toBe(204);
    expect(await api.figures("cpu", ["sum"])).toEqual({ sum: 2 });
    expect((await server.request("GET", `/api/v1/whoami?p=${key}`)).status).toBe(401);
  });

  test("the admin key acts for the tenant that the header names", async () => {
    await bearer(server.url, ADMIN_KEY).newTenant("acted-for").send({ name: "x", value: 3 });
    expect(await (await issueKey(server.url, "acted-for")).api.figures("x", ["sum"])).toEqual({ sum: 3 });
  });

  test("a key cannot be asked for with the admin scope or a bad tenant", async () => {
    const admin = bearer(server.url, ADMIN_KEY);
    for (const body of [
      { tenant: "a", scopes: ["admin"] },
      { tenant: "", scopes: ["read"] },
      { tenant: "a", scopes: [] },
    ])
      expect((await admin.request("POST", "/api/v1/keys", body)).status).toBe(400);
  });

  test("revoking one refuses its next request and ends its stream", async () => {
    const { id, key } = await issueKey(server.url, "revoked");
    const { ended } = await openStream(key);
    await bearer(server.url, ADMIN_KEY).call("DELETE", `/api/v1/keys/${id}`);
    const { status, headers } = await whoami(key);
    expect([status, headers.get("www-authenticate")]).toEqual([401, 'Bearer realm="cupel"']);
    expect(await ended).toBe("ended");
  });

  test("the command issues one with Tinker's prefix, lists it and revokes it", async () => {
    const keys = (...args: string[]) =>
      runCupel(["keys", ...args, "--url", server.url], { CUPEL_API_KEY: ADMIN_KEY });
    const key = (await keys("create", "tinker", "--prefix", "tml-", "--scopes", "write")).stdout.trim();
    expect(key).toMatch(/^tml-[0-9a-f]{64}$/);
    expect((await whoami(key)).body).toMatchObject({ tenant: "tinker", scopes: ["write"] });
    const listed = JSON.parse((await keys("list", "tinker")).stdout).keys;
    expect(listed.map(Object.keys)).toEqual([["id", "tenant", "scopes", "prefix", "created_at"]]);
    await keys("revoke", listed[0].id);
    expect((await whoami(key)).status).toBe(401);
  });
});

describe("JWTs", () => {
  test("give their tenant, and the scopes that they name", async () => {
    expect((await whoami(jwt({}))).body).toMatchObject({
      tenant: "acme",
      scopes: ["write", "read", "manage"],
    });
    expect((await whoami(jwt({ scope: "openid read admin" }))).body).toMatchObject({
      scopes: ["read"],
      admin: false,
    });
    expect((await whoami(jwt({ scopes: [] }))).body.scopes).toEqual([]);
  });

  test("a key set that is down is a 503, and works once it is back", async () => {
    const token = jwt({}, "RS256", withRsa("sha256"));
    expect(await whoami(token)).toMatchObject({ status: 503, body: { error: { code: "auth_unavailable" } } });
    isKeySetUp = true;
    expect((await whoami(token)).body.tenant).toBe("acme");
  });

  const publicPem = rsa.publicKey.export({ format: "pem", type: "spki" }) as string;
  test.each([
    ["no expiry", jwt({ exp: undefined })],
    ["a past expiry", jwt({ exp: 1000 })],
    ["no tenant", jwt({ tenant: undefined })],
    ["Cupel's own tenant", jwt({ tenant: "" })],
    ["another audience", jwt({ aud: "other" })],
    ["another secret", jwt({}, "HS256", hmac("sha256", "other"))],
    ["another HMAC", jwt({}, "HS512", hmac("sha512", SECRET))],
    ["another RSA hash", jwt({}, "RS512", withRsa("sha512"))],
    ["the public key as its secret", jwt({}, "HS256", hmac("sha256", publicPem))],
    ["no signature", jwt({}, "none", () => Buffer.alloc(0))],
    ["no structure", "a.b"],
  ])("one with %s is refused", async (_name, token) => {
    expect((await whoami(token)).status).toBe(401);
  });

  test("expiry ends a stream, and is not hidden by the cache", async () => {
    const { token, response } = await openWithBriefToken();
    await response.text().catch(() => undefined);
    expect((await whoami(token)).status).toBe(401);
  });
});

test("refusals are counted, and only the operator sees the node as a whole", async () => {
  const admin = bearer(server.url, ADMIN_KEY);
  await whoami("wrong");
  expect(await admin.get("/metrics")).toMatch(
    /cupel_access_decisions_total\{outcome="unauthenticated"\} [1-9]/,
  );
  const { log, store } = await (await issueKey(server.url, "curious")).api.get("/api/v1/stats");
  expect([log, store]).toEqual([{ kind: "embedded" }, { kind: "embedded" }]);
  expect((await admin.get("/api/v1/stats")).log.records).toBeGreaterThan(0);
});

test("a key that can only read sees no more of a receiver than its host", async () => {
  const manager = (await issueKey(server.url, "notified")).api;
  const reader = (await issueKey(server.url, "notified", ["read"])).api;
  const path = "/api/v1/rules/quiet";
  // No sample is ever sent, so nothing is delivered.
  const notify = [
    { type: "webhook", url: "https://hooks.example.com/hidden-1" },
    { type: "webhook", url: "https://hooks.example.com/hidden-2" },
    { type: "alertmanager", url: "https://pager.example.com/?hidden#hidden" },
  ];
  await manager.call("PUT", path, { metric: "never", condition: { type: "non_finite" }, notify });
  const stored = await manager.get(path);
  expect(stored.notify.slice(0, 2)).toEqual(notify.slice(0, 2));

  const read = await reader.get(path);
  expect(JSON.stringify([read, await reader.get("/api/v1/rules")])).not.toContain("hidden");
  expect(read.notify[0].url).toBe("https://hooks.example.com/********");
  expect(await manager.call("PUT", path, read)).toEqual(stored);
  const moved = await manager.call("PUT", path, {
    ...read,
    notify: [read.notify[2], ...read.notify.slice(0, 2)],
  });
  expect(moved.notify.slice(1)).toEqual(notify.slice(0, 2));

  const { status, body } = await manager.request("PUT", path, { ...read, notify: read.notify.slice(1) });
  expect([status, body.error.message]).toEqual([400, expect.stringContaining("any of 2 receivers")]);
});

test("keys and revocations outlast a restart, and no key is on disk or in the output", async () => {
  const [kept, revoked] = [await issueKey(server.url, "lasting"), await issueKey(server.url, "lasting")];
  await bearer(server.url, ADMIN_KEY).call("DELETE", `/api/v1/keys/${revoked.id}`);
  await server.stop();
  const files = (await readdir(folder.path, { recursive: true, withFileTypes: true })).filter((entry) =>
    entry.isFile(),
  );
  const written = files.map((file) => readFileSync(join(file.parentPath, file.name), "latin1"));
  const everything = [...written, server.program.stdout, server.program.stderr].join("");
  // Random text can be found in these files, though now and then compression splits a piece of it.
  expect([kept, revoked].some(({ id }) => everything.includes(id))).toBe(true);
  for (const secret of [kept.key.slice(-20), ADMIN_KEY, SECRET])
    expect(everything.includes(secret)).toBe(false);

  server = await start();
  expect([(await whoami(kept.key)).status, (await whoami(revoked.key)).status]).toEqual([200, 401]);
});
