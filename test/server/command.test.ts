import { readFileSync, readlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { runCupel, spawnCupel, startCupel } from "../support/cupel.js";
import { test } from "../support/fixtures.js";
import { hasProgram, isLinux } from "../support/prerequisites.js";
import { freePort } from "../support/ports.js";
import { eventually, Program } from "../support/processes.js";

async function expectOneLine(args: string[], message: RegExp, env = {}) {
  const { code, stdout, stderr } = await runCupel(args, { CUPEL_GRPC_PORT: "0", ...env });
  expect({ code, stdout }).toEqual({ code: 1, stdout: "" });
  expect(stderr.trimEnd().split("\n")).toEqual([expect.stringMatching(message)]);
}

test("every command has help", async () => {
  const { stdout } = await runCupel(["--help"]);
  const names = [...stdout.split("Commands:")[1].matchAll(/^ {2}([a-z]+)/gm)].map(([, name]) => name);
  expect(names).toEqual(expect.arrayContaining(["serve", "query", "replay"]));
  for (const name of names.filter((name) => name !== "help")) {
    expect(await runCupel([name, "--help"])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining(`Usage: cupel ${name}`),
    });
  }
});

test("a bad flag, variable or file gives one clear line", async ({ folder }) => {
  await expectOneLine(["serve", "--prot", "1"], /unknown option '--prot'.*--port/);
  await expectOneLine(
    ["serve", "--port", "http"],
    /"--port" is "http", but must be a whole number from 0 to 65535/,
  );
  await expectOneLine(["serve"], /"CUPEL_ROLES" is "cook", but must be one of "ingest"/, {
    CUPEL_ROLES: "cook",
  });
  await expectOneLine(["serve", "--roles", "query"], /Add --kafka and --clickhouse/);
  writeFileSync(join(folder, "cupel.yaml"), "prot: 1");
  await expectOneLine(["serve", "--config", join(folder, "cupel.yaml")], /"prot", which is not a setting/);
});

test("a taken port, a folder in use and an engine that is not there each give one clear line", async ({
  server,
  folder,
}) => {
  const serve = ["serve", "--data-dir", folder];
  const nobody = `127.0.0.1:${await freePort()}`;
  await expectOneLine([...serve, "--port", `${server.port}`], /Port \d+ on 127.0.0.1 is already in use/);
  await expectOneLine(["serve", "--port", "0", "--data-dir", server.dataDir], /in use by process \d+/);
  await expectOneLine(["replay", "--data-dir", server.dataDir], /in use by process \d+/);
  await expectOneLine([...serve, "--kafka", nobody], /Cannot use Kafka at 127.0.0.1:\d+/);
  await expectOneLine(
    [...serve, "--clickhouse", `http://me:secret@${nobody}`],
    /Cannot use ClickHouse at http:\/\/127.0.0.1:\d+: /,
  );
  await expectOneLine(["query", "loss", "--url", `http://${nobody}`], /Cannot reach Cupel at/);
});

test("a data folder of a newer format is refused and left as it is", async ({ folder }) => {
  writeFileSync(join(folder, "format.json"), '{"format": 99}');
  await expectOneLine(
    ["serve", "--port", "0", "--data-dir", folder],
    /format 99, which is newer.*Upgrade Cupel/,
  );
  expect(readFileSync(join(folder, "format.json"), "utf8")).toBe('{"format": 99}');
});

test("flags beat variables, which beat the file", async ({ folder }) => {
  const config = join(folder, "cupel.yaml");
  writeFileSync(config, `data_dir: ${join(folder, "from-file")}\nmax-body-bytes: 2000\nport: 1`);
  const port = await freePort();
  const env = { CUPEL_PORT: "2", CUPEL_MAX_BODY_BYTES: "3000", CUPEL_GRPC_PORT: "0" };
  const program = spawnCupel(["serve", "--config", config, "--port", `${port}`], env);
  await program.waitForOutput(new RegExp(`listening on http://127.0.0.1:${port}[^]*from-file`));
  const refusal = await fetch(`http://127.0.0.1:${port}/api/v1/events`, {
    method: "POST",
    body: " ".repeat(4000),
  });
  expect(await refusal.text()).toContain("limit of 3000 bytes");
  expect(await program.stop()).toBe(0);
});

test("SIGTERM lets a request in flight finish, and what was acknowledged is there on the next start", async ({
  folder,
}) => {
  const first = await startCupel({ dataDir: folder });
  const body = new TransformStream<Uint8Array, Uint8Array>();
  const writer = body.writable.getWriter();
  const init = { method: "POST", body: body.readable, duplex: "half" };
  const inFlight = fetch(`${first.url}/api/v1/events?wait=true`, init);
  await writer.write(Buffer.from('{"name": "m", '));
  await first.send({ name: "m", value: 1 });

  const stopped = first.stop();
  await eventually(() => expect(first.get("/ready")).rejects.toThrow());
  await writer.write(Buffer.from('"value": 2}'));
  await writer.close();
  expect([(await inFlight).status, await stopped]).toEqual([200, 0]);

  const second = await startCupel({ dataDir: folder });
  expect(await second.figures("m", ["sum"])).toEqual({ sum: 3 });
  await second.stop();
});

test("cupel query prints JSON in a pipe", async ({ server }) => {
  await server.send([1, 2].map((value) => ({ name: "piped", value, tags: { model: "a" } })));
  const { stdout } = await runCupel([
    "query",
    "piped",
    "--url",
    server.url,
    "-a",
    "mean,p50",
    "-g",
    "model",
    "-t",
    "model=a",
  ]);
  expect(JSON.parse(stdout).rows).toEqual([{ group: { model: "a" }, mean: 1.5, p50: 1.5 }]);
  await expectOneLine(["query", "piped", "--url", server.url, "-a", "avg"], /"avg", but must be one of/);
});

test.skipIf(!isLinux() || !hasProgram("script", "bsdutils"))(
  "cupel query prints a table on a terminal, with control characters made harmless",
  async ({ server }) => {
    await server.send({ name: "shown", value: 1 / 3, tags: { model: "\x1b[2J" } });
    const command = `'${process.execPath}' bin/cupel.cjs query shown -a count,mean -g model --url ${server.url}`;
    const { stdout } = await new Program("script", ["-qec", command, "/dev/null"]).finished();
    expect(stdout.trim().split("\r\n")).toEqual([
      "model    count      mean",
      "-------  -----  --------",
      "\\x1b[2J      1  0.333333",
    ]);
  },
);

test.skipIf(!isLinux())("the engine has no standard input to hang on", ({ server }) => {
  expect(readlinkSync(`/proc/${server.program.child.pid}/fd/0`)).toBe("/dev/null");
});

test("it describes and watches itself", async ({ server }) => {
  await server.send({ name: "watched", value: 1 });
  expect(await server.get("/health")).toMatchObject({ status: "ok" });
  expect(await server.get("/ready")).toMatchObject({ status: "ready" });
  expect(await server.get("/metrics")).toMatch(/^cupel_ingest_accepted_total\{protocol="events"\} [1-9]/m);
  expect((await server.request("GET", "/nothing")).body.error.code).toBe("not_found");

  const document = await server.get("/openapi.json");
  const { schema } = document.paths["/api/v1/query"].post.requestBody.content["application/json"];
  expect(schema).toMatchObject({
    required: ["name"],
    additionalProperties: false,
    properties: { group_by: { type: "array" } },
  });
  const references = [...JSON.stringify(document).matchAll(/"#\/components\/schemas\/([^"]+)"/g)].map(
    ([, name]) => name,
  );
  expect(references.filter((name) => !(name in document.components.schemas))).toEqual([]);
});
