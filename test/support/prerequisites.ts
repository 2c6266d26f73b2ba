import { spawnSync } from "node:child_process";

/** For `describe.skipIf(!…)`. In CI a missing prerequisite is a failure, so no suite can skip there. */
export function available(present: boolean, remedy: string) {
  if (present) return true;
  if (process.env.CI) throw new Error(`A prerequisite is missing: ${remedy}`);
  console.warn(`Skipping some tests. To run them, ${remedy}.`);
  return false;
}

export function isOnPath(program: string) {
  return spawnSync("sh", ["-c", 'command -v "$0"', program]).status === 0;
}

export function hasProgram(program: string, debianPackage = program) {
  return available(isOnPath(program), `install ${program} (apt-get install ${debianPackage})`);
}
