import { randomBytes } from "node:crypto";
import { readdirSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import type { Api } from "../../support/api.js";
import { runCupel, startCupel, type Cupel } from "../../support/cupel.js";
import { freePort } from "../../support/ports.js";
import { eventually, Program, scratchFolder } from "../../support/processes.js";
import { hasPython, python } from "../../support/python.js";

const MiB = 1024 * 1024;
const LIMIT = 10 * MiB;
const FILES = "/api/v1/runs/r/artifacts";
const limited = ["--max-artifact-bytes", String(LIMIT)];

/** Unlike `fetch`, it leaves a path as it is written, and announces no size. */
function beginUpload({ url, headers }: Api, path: string) {
  const upload = request(url, { method: "PUT", path, headers });
  const status = new Promise((resolve) => {
    upload.on("response", (response) => resolve(response.resume().statusCode)).on("error", resolve);
  });
  return { upload, status };
}

async function bytesAt({ url, headers }: Api, path: string) {
  return Buffer.from(await (await fetch(url + path, { headers })).arrayBuffer());
}

async function pathsIn(cupel: Api, query = "") {
  return (await cupel.get(FILES + query)).artifacts.map(({ path }: { path: string }) => path);
}

function behavesAsStorage(server: () => Cupel) {
  test("files are stored, listed, replaced and deleted, each in its own tenant and run", async () => {
    const cupel = server().newTenant();
    const weights = randomBytes(9 * MiB);
    await cupel.call("PUT", `${FILES}/model/weights.bin`, "old");
    await cupel.call("PUT", `${FILES}/model/weights.bin`, weights);
    await cupel.call("PUT", `${FILES}/model.txt`, "");
    await cupel.call("PUT", `${FILES}/${encodeURIComponent("é #?%+.html")}`, "<script>");
    await cupel.call("PUT", "/api/v1/runs/..%2Fr/artifacts/other.txt", "of another run");

    expect((await cupel.get(FILES)).artifacts).toMatchObject([
      { path: "model.txt", size: 0 },
      { path: "model/weights.bin", size: 9 * MiB },
      { path: "é #?%+.html", size: 8 },
    ]);
    expect((await bytesAt(cupel, `${FILES}/model/weights.bin`)).equals(weights)).toBe(true);
    const page = await cupel.request("GET", `${FILES}/${encodeURIComponent("é #?%+.html")}`);
    expect([page.body, page.headers.get("content-type")]).toEqual(["<script>", "application/octet-stream"]);
    expect(await pathsIn(cupel, "?path=model")).toEqual(["model/weights.bin"]);
    expect((await cupel.request("GET", `${FILES}/model`)).status).toBe(404);
    for (const path of [FILES, `${FILES}/model.txt`])
      expect((await server().newTenant().request("GET", path)).status).toBe(404);

    await cupel.call("DELETE", `${FILES}/model`);
    expect(await pathsIn(cupel)).toEqual(["model.txt", "é #?%+.html"]);
  });

  test("a file that is too large, announced or not, leaves the old one as it was", async () => {
    const cupel = server().newTenant();
    await cupel.call("PUT", `${FILES}/a`, "old");
    const announced = await cupel.request("PUT", `${FILES}/a`, new Uint8Array(LIMIT + 1));
    expect([announced.status, announced.body.error.message]).toEqual([
      413,
      expect.stringContaining(`${LIMIT}`),
    ]);
    const { upload, status } = beginUpload(cupel, `${FILES}/a`);
    upload.write(new Uint8Array(LIMIT));
    upload.end("!");
    expect(await status).toBe(413);
    expect(await cupel.get(`${FILES}/a`)).toBe("old");
  });
}

describe("in the data folder", () => {
  let server: Cupel;
  beforeAll(async () => void (server = await startCupel({ args: limited })));
  afterAll(() => server.stop());

  behavesAsStorage(() => server);

  test.each(["../x", "a/../../x", "%2e%2e%2fx", "/x", "a//b", "..%5Cx", "a%00b", "x".repeat(256)])(
    "the path %s is refused",
    async (path) => {
      const { upload, status } = beginUpload(server, `${FILES}/${path}`);
      upload.end("x");
      expect(await status).toBe(400);
    },
  );

  test("a file cannot take the place of a folder, nor a folder that of a file", async () => {
    const cupel = server.newTenant();
    await cupel.call("PUT", `${FILES}/a/b`, "x");
    for (const path of ["a", "a/b/c", "a/b/c/d"])
      expect((await cupel.request("PUT", `${FILES}/${path}`, "y")).status).toBe(409);
  });

  test("an upload that is cut off leaves nothing behind", async () => {
    const cupel = server.newTenant();
    await cupel.call("PUT", `${FILES}/whole`, "x");
    const incoming = () => readdirSync(join(server.dataDir, "artifacts/.incoming"));
    const { upload } = beginUpload(cupel, `${FILES}/half`);
    upload.write("half");
    await eventually(() => expect(incoming()).toHaveLength(1));
    upload.destroy();
    await eventually(() => expect(incoming()).toEqual([]));
    expect(await pathsIn(cupel)).toEqual(["whole"]);
  });

  test("a backup of a running server has the files", async ({ onTestFinished }) => {
    const scratch = scratchFolder();
    onTestFinished(scratch.remove);
    const [backup, dataDir] = [join(scratch.path, "backup"), join(scratch.path, "restored")];
    await server.call("PUT", `${FILES}/kept.txt`, "kept");
    expect((await runCupel(["backup", backup, "--data-dir", server.dataDir])).code).toBe(0);
    expect((await runCupel(["restore", backup, "--data-dir", dataDir])).code).toBe(0);
    const restored = await startCupel({ dataDir });
    expect(await restored.get(`${FILES}/kept.txt`).finally(() => restored.stop())).toBe("kept");
  });
});

describe.skipIf(!hasPython("moto", "flask_cors"))("in S3", () => {
  let moto: Program;
  let endpoint: string;
  let server: Cupel;
  beforeAll(async () => {
    const port = await freePort();
    endpoint = `http://127.0.0.1:${port}`;
    moto = new Program(python, ["-m", "moto.server", "-H", "127.0.0.1", "-p", String(port)]);
    const env = {
      AWS_ACCESS_KEY_ID: "test",
      AWS_SECRET_ACCESS_KEY: "test",
      AWS_EC2_METADATA_DISABLED: "true",
    };
    const args = [...limited, "--artifacts", "s3://files/cupel", "--artifacts-endpoint", endpoint];
    server = await startCupel({ args, env: { ...env, AWS_REGION: "us-east-1" } });
    await moto.waitForOutput(/Running on/);
    await fetch(`${endpoint}/files`, { method: "PUT" });
  });
  afterAll(() => Promise.all([server.stop(), moto.stop()]));

  behavesAsStorage(() => server);

  test("the bytes are in the bucket, and no upload is left open", async () => {
    await server.call("PUT", `${FILES}/a.txt`, "x");
    const listing = async (query: string) => (await fetch(`${endpoint}/files?${query}`)).text();
    expect(await listing("list-type=2")).toContain("<Key>cupel/default/runs/r/a.txt</Key>");
    expect(await listing("uploads")).not.toContain("<Upload>");
    expect(readdirSync(server.dataDir)).not.toContain("artifacts");
  });
});
