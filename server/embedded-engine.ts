import { shortenEngineDecay } from "../platform/process/allocators.js";
import type { openEmbeddedStore } from "../platform/store/embedded.js";
import { messageOf } from "../schemas/common/errors.js";

const ELSEWHERE = "give it a ClickHouse server with --clickhouse URL";

function platformName(): string {
  const { header } = process.report.getReport() as { header: { glibcVersionRuntime?: string } };
  const isMusl = process.platform === "linux" && header.glibcVersionRuntime === undefined;
  return `${process.platform}${isMusl ? " with musl" : ""} on ${process.arch}`;
}

const platformsWithEngine = ["darwin on arm64", "darwin on x64", "linux on arm64", "linux on x64"];

function engineProblem(cause: unknown): string {
  const platform = platformName();
  if (platformsWithEngine.includes(platform)) {
    return (
      `The embedded ClickHouse engine did not load (${messageOf(cause)}). ` +
      `Install again with "npm ci", without leaving out optional packages, or ${ELSEWHERE}.`
    );
  }
  return (
    `There is no embedded ClickHouse engine for ${platform}. Run Cupel on macOS or on Linux with glibc ` +
    `(WSL 2 and the container of deploy/Dockerfile are such), or ${ELSEWHERE}.`
  );
}

/** chdb loads its native library when it is imported. */
export async function loadEmbeddedEngine(): Promise<typeof openEmbeddedStore> {
  shortenEngineDecay();
  try {
    return (await import("../platform/store/embedded.js")).openEmbeddedStore;
  } catch (cause) {
    throw new Error(engineProblem(cause), { cause });
  }
}
