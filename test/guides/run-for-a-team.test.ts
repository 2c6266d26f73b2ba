import { expect, test } from "vitest";
import { Api } from "../support/api.js";
import { Guide } from "../support/guides.js";
import { freePort } from "../support/ports.js";

test("the guide to running Cupel for a team leads to a server that keeps projects apart", async () => {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const guide = new Guide("docs/guides/run-for-a-team.md", {
    swaps: { "http://127.0.0.1:4318": url, "0.0.0.0": "127.0.0.1" },
    env: { CUPEL_URL: url, CUPEL_PORT: String(port), CUPEL_GRPC_PORT: "0" },
  });
  await guide.follow();

  const job = new Api(url, { "x-api-key": (await guide.run("echo $JOBS_KEY")).trim() });
  expect(await job.get("/api/v1/whoami")).toMatchObject({ tenant: "vision", scopes: ["write"] });
  expect((await job.request("GET", "/api/v1/metrics")).status).toBe(403);
  expect((await new Api(url).request("GET", "/api/v1/metrics")).status).toBe(401);
  expect(guide.read("cupel.log")).not.toMatch(/ warn /);
  expect(await guide.run("cupel restore team-backup --data-dir restored")).toContain("Restored");
});
