import { spawnSync } from "node:child_process";

/** With a Docker engine, tests use containers of the real servers. `CUPEL_TEST_DOCKER=false` turns that off. */
export function hasDocker() {
  if (process.env.CUPEL_TEST_DOCKER === "false") return false;
  return spawnSync("docker", ["info"], { stdio: "ignore", timeout: 10_000 }).status === 0;
}
