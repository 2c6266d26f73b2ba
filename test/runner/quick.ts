import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { projectRoot } from "../support/processes.js";

const testFolder = join(projectRoot, "test");

/** It defines how a program is started, and is also imported for its scratch folders. */
const PROGRAM_CLASS = join(testFolder, "support/processes.ts");

/** The one quick file that starts a server. It shows that the build serves, takes data and answers. */
const SMOKE_TEST = "test/guides/readme.test.ts";

export function allTestFiles(): string[] {
  return readdirSync(testFolder, { recursive: true, encoding: "utf8" })
    .filter((file) => file.endsWith(".test.ts"))
    .map((file) => join("test", file));
}

/** Whether this file, or one under test/ that it imports, starts a server, a broker or another program. */
function startsProgram(file: string, seen = new Set([PROGRAM_CLASS])): boolean {
  if (seen.has(file) || relative(testFolder, file).startsWith("..")) return false;
  seen.add(file);
  const source = readFileSync(file, "utf8");
  const imports = [...source.matchAll(/^(?:import|export) (?!type )[^;]*? from "(\.[^"]*)\.js";/gm)];
  return (
    /\b(new Program|spawn|launchBrowser)\(/.test(source) ||
    imports.some(([, path]) => startsProgram(join(dirname(file), `${path}.ts`), seen))
  );
}

/**
 * The files of `npm run test:quick`. Most of the suite's time goes to other programs, and a file's imports show whether it
 * starts one, so there is no list to keep. Within these files, the script's filter leaves out the tests tagged `slow`.
 */
export function quickTestFiles(): string[] {
  return allTestFiles().filter((file) => file === SMOKE_TEST || !startsProgram(join(projectRoot, file)));
}
