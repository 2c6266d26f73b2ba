import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { available } from "./prerequisites.js";
import { projectRoot } from "./processes.js";

/** The environment that `.ci/run` makes from test/requirements. */
export const python = join(projectRoot, ".cache/python/bin/python");

export function hasPython(...modules: string[]) {
  const check = "import importlib.util as u, sys; sys.exit(not all(map(u.find_spec, sys.argv[1:])))";
  return available(
    spawnSync(python, ["-c", check, ...modules]).status === 0,
    "run: python3 -m venv .cache/python && cat test/requirements/*.txt | xargs .cache/python/bin/pip install",
  );
}
