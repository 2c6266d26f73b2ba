import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { available } from "./prerequisites.js";
import { projectRoot } from "./processes.js";

const root = process.env.CUPEL_TEST_RELEASES ?? resolve(projectRoot, "../shared/releases");

export function hasReleases() {
  return available(existsSync(root), "set CUPEL_TEST_RELEASES to the folder that holds the releases' data");
}

/** Each release's commit. */
export function releases() {
  return existsSync(root) ? readdirSync(root) : [];
}

export function recordOf(release: string, file: "answers.json" | "openapi.json") {
  return JSON.parse(readFileSync(join(root, release, file), "utf8"));
}

/** Puts the data folder of a stopped server of that release in `folder`. */
export function unpackRelease(release: string, folder: string) {
  execFileSync("tar", ["-xzf", join(root, release, "data.tar.gz"), "--no-same-owner", "-C", folder]);
}
