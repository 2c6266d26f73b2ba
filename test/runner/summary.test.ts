import { symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { test } from "../support/fixtures.js";
import { Program, projectRoot } from "../support/processes.js";
import { quickTestFiles } from "./quick.js";

const suite = `
  import { describe, expect, test } from "vitest";
  import { available } from ${JSON.stringify(join(projectRoot, "test/support/prerequisites.ts"))};

  test("a passing test", () => console.log("chatter"));
  test("a failing test", () => {
    console.log("a clue");
    expect(1 + 1).toBe(3);
  });
  describe.skipIf(!available(false, "install a telescope"))("the sky", () => {
    test("has stars", () => {});
    test("has a moon", () => {});
  });`;

test("the summary has failures in full and Vitest's totals, and ends with what was skipped and why", async ({
  folder,
}) => {
  writeFileSync(join(folder, "sky.test.ts"), suite);
  symlinkSync(join(projectRoot, "node_modules"), join(folder, "node_modules"));
  const command = 'node_modules/.bin/vitest run --no-cache --reporter="$0" 2>&1';
  const { code, stdout } = await new Program("sh", ["-c", command, join(import.meta.dirname, "summary.ts")], {
    cwd: folder,
    env: { CI: "", NO_COLOR: "1" },
  }).finished();

  expect(code).toBe(1);
  expect(stdout).toMatch(/a clue[^]*a failing test[^]*expected 2 to be 3/);
  expect(stdout).not.toMatch(/^chatter/m);
  expect(stdout).toMatch(/Test Files +1 failed \(1\)\n +Tests +1 failed \| 1 passed \| 2 skipped \(4\)/);
  expect(stdout).toMatch(/\nSkipped\. To run these, install a telescope:\n +sky\.test\.ts: 2 tests\n$/);
});

test("the quick form takes the files that start no program, and the README's", () => {
  const quick = quickTestFiles();
  expect(quick).toEqual(
    expect.arrayContaining(["test/ingest/remote-write/decoder.test.ts", "test/guides/readme.test.ts"]),
  );
  // The first gets its server from a fixture, and the second starts a broker through a file beside it.
  expect(quick).not.toContain("test/ingest/events/route.test.ts");
  expect(quick).not.toContain("test/faults/kills.test.ts");
});
