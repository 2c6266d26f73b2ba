import { readFileSync } from "node:fs";
import { Agent, request } from "undici";
import { afterAll, beforeAll, describe, expect } from "vitest";
import { rawRequest } from "../../support/access.js";
import { makeCertificate } from "../../support/certificate.js";
import { runCupel, startCupel, type Cupel } from "../../support/cupel.js";
import { test } from "../../support/fixtures.js";
import { hasProgram } from "../../support/prerequisites.js";

const FRIEND = "https://dash.example.com";

describe("with auth off", () => {
  let open: Cupel;
  beforeAll(async () => {
    open = await startCupel({
      args: ["--allowed-hosts", "cupel.example.com,*.lab.example", "--allowed-origins", `${FRIEND}/`],
    });
  });
  afterAll(() => open.stop());
  const read = (headers: Record<string, string>) => rawRequest(`${open.url}/api/v1/whoami`, headers);

  test.for<[string, Record<string, string>]>([
    ["an SDK or curl", {}],
    ["a container's name", { host: "cupel:4318" }],
    ["an IPv6 address", { host: "[::1]:4318" }],
    ["a Kubernetes service", { host: "cupel.monitoring.svc.cluster.local.:4318" }],
    ["a listed host", { host: "Cupel.Example.com" }],
    ["a host under a listed wildcard", { host: "a.lab.example:80" }],
    ["Cupel's own page", { host: "localhost:4318", origin: "http://localhost:4318" }],
    ["its own page behind a proxy", { origin: "https://cupel.example.com", "sec-fetch-site": "same-origin" }],
    ["a followed link", { "sec-fetch-site": "cross-site", "sec-fetch-mode": "navigate" }],
  ])("%s is served", async ([, headers]) => {
    expect(JSON.parse((await read(headers)).body)).toMatchObject({ auth: false, tenant: "default" });
  });

  test.for<[string, Record<string, string>]>([
    ["a rebound name", { host: "evil.example:4318", "sec-fetch-site": "same-origin" }],
    ["a name that only begins like an own one", { host: "127.0.0.1.evil.example" }],
    ["a name that only ends like a listed one", { host: "evillab.example" }],
    ["another origin", { origin: "https://evil.example" }],
    ["another port", { host: "localhost:4318", origin: "http://localhost:3000" }],
    ["a sandboxed page", { origin: "null" }],
    ["a script tag", { "sec-fetch-site": "cross-site", "sec-fetch-mode": "no-cors" }],
  ])("%s is refused", async ([, headers]) => {
    const answer = await read(headers);
    expect([answer.status, answer.headers["access-control-allow-origin"]]).toEqual([403, undefined]);
    expect(answer.body).toMatch(/--allowed-(hosts|origins)/);
  });

  test("a form on another page writes nothing", async () => {
    const headers = {
      origin: "https://evil.example",
      "content-type": "text/plain",
      "sec-fetch-mode": "navigate",
    };
    expect((await rawRequest(`${open.url}/write?wait=true`, headers, "POST", "forged value=1")).status).toBe(
      403,
    );
    expect((await open.query({ name: "forged" })).rows).toEqual([]);
  });

  test("a listed origin passes its preflight and may read", async () => {
    const asking = { origin: FRIEND, "access-control-request-headers": "content-type" };
    expect(await rawRequest(`${open.url}/api/v1/query`, asking, "OPTIONS")).toMatchObject({
      status: 204,
      headers: { "access-control-allow-origin": FRIEND, "access-control-allow-headers": "content-type" },
    });
    expect(await read({ origin: FRIEND })).toMatchObject({
      status: 200,
      headers: { "access-control-allow-origin": FRIEND },
    });
  });

  test("no key can be left behind for when auth is on", async () => {
    expect((await open.request("POST", "/api/v1/keys", { tenant: "a", scopes: ["read"] })).status).toBe(403);
  });
});

test.for<[string[], string]>([
  [["--host", "0.0.0.0"], "--allow-unauthenticated"],
  [["--tls-cert", "cert.pem"], "--tls-key"],
  [["--rate-limit", "fast"], "100/s"],
])("the server does not start with %j", async ([args, advice], { folder }) => {
  const { code, stderr } = await runCupel(["serve", "--port", "0", "--data-dir", folder, ...args]);
  expect([code, stderr]).toEqual([1, expect.stringContaining(advice)]);
});

describe.skipIf(!hasProgram("openssl"))("with a certificate", () => {
  test("HTTP is served over TLS", async ({ folder }) => {
    const { cert, key } = makeCertificate(folder);
    const secure = await startCupel({ args: ["--tls-cert", cert, "--tls-key", key] });
    const dispatcher = new Agent({ connect: { ca: readFileSync(cert) } });
    try {
      expect(secure.url).toMatch(/^https:/);
      const { statusCode } = await request(`${secure.url}/write`, {
        method: "POST",
        body: "cpu value=1",
        dispatcher,
      });
      expect(statusCode).toBe(204);
      await expect(fetch(`http://127.0.0.1:${secure.port}/health`)).rejects.toThrow();
    } finally {
      await dispatcher.close();
      await secure.stop();
    }
  });
});
