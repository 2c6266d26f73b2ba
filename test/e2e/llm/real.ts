// `npm run test:llm [-- --record] [SETUP ...]`: installs the real libraries, and checks each against a real Cupel.
import { writeFileSync } from "node:fs";
import { parseArgs } from "node:util";
import { expect } from "vitest";
import { Api } from "../../support/api.js";
import { checkEach } from "../../support/check-each.js";
import { startCupel } from "../../support/cupel.js";
import { recordingFile, setups } from "./libraries.js";
import { installLibraries, runLibrary } from "./run-library.js";
import { expectTruth } from "./truth.js";

const ADMIN_KEY = "an-admin-key-for-this-test-only";

const { values, positionals } = parseArgs({
  options: { record: { type: "boolean" } },
  allowPositionals: true,
});
const names = positionals.length > 0 ? positionals : Object.keys(setups);

installLibraries();
const server = await startCupel({ args: ["--admin-key", ADMIN_KEY] });
const admin = new Api(server.url, { "x-api-key": ADMIN_KEY });
await checkEach(names, async (name) => {
  const { key } = await admin.call("POST", "/api/v1/keys", {
    tenant: name,
    scopes: ["write", "read", "manage"],
  });
  const { recording, refusals } = await runLibrary(setups[name], server.url, key);
  if (values.record) writeFileSync(recordingFile(name), `${JSON.stringify(recording)}\n`);
  expect(refusals).toEqual([]);
  const cupel = new Api(server.url, { "x-api-key": key });
  // Once this can be queried, so can everything that came before it.
  await cupel.send({ name: "end", value: 1 });
  await expectTruth(cupel, setups[name], recording.books);
});
await server.stop();
