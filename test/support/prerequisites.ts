import { spawnSync } from "node:child_process";

/** Begins the line that gives a reason to skip. The summary of a run collects these lines. */
export const SKIP_NOTICE = "Skipping some tests. To run them, ";

/** For `describe.skipIf(!…)`, where even CI may lack what is needed. `remedy` completes the notice's sentence. */
export function optional(present: boolean, remedy: string) {
  if (!present) console.warn(`${SKIP_NOTICE}${remedy}.`);
  return present;
}

/** For `describe.skipIf(!…)`. In CI a missing prerequisite is a failure, so no suite can skip there. */
export function available(present: boolean, remedy: string) {
  if (!present && process.env.CI) throw new Error(`A prerequisite is missing: ${remedy}`);
  return optional(present, remedy);
}

export function isLinux() {
  return optional(process.platform === "linux", "use Linux");
}

export function isOnPath(program: string) {
  return spawnSync("sh", ["-c", 'command -v "$0"', program]).status === 0;
}

export function hasProgram(program: string, debianPackage = program) {
  return available(isOnPath(program), `install ${program} (apt-get install ${debianPackage})`);
}
