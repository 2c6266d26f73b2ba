import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { hasDocker } from "./docker.js";
import { Program, scratchFolder } from "./processes.js";

export interface ClickHouse {
  url: string;
  stop(): Promise<unknown>;
}

/** The embedded engine behind an HTTP front. `config` is the content of a server's config.xml. */
export async function startFront(config?: string): Promise<ClickHouse> {
  const folder = scratchFolder();
  const args = ["test/support/clickhouse-front.mjs", "0", folder.path];
  if (config !== undefined) {
    const file = join(folder.path, "config.xml");
    writeFileSync(file, config);
    args.push(file);
  }
  // Overlapping inserts can hang on any other standard input; see platform/store/detach-stdin.ts.
  const program = new Program(process.execPath, args, { env: { UV_THREADPOOL_SIZE: "32" }, stdin: "ignore" });
  const [, actualPort] = await program.waitForOutput(/front on (\d+)\n/);
  return { url: `http://127.0.0.1:${actualPort}`, stop: () => program.stop("SIGKILL").then(folder.remove) };
}

async function startContainer(): Promise<ClickHouse> {
  const { GenericContainer, Wait } = await import("testcontainers");
  const container = await new GenericContainer("clickhouse/clickhouse-server:26.7")
    .withExposedPorts(8123)
    .withEnvironment({ CLICKHOUSE_USER: "cupel", CLICKHOUSE_PASSWORD: "cupel" })
    .withWaitStrategy(Wait.forHttp("/ping", 8123))
    .start();
  const url = `http://cupel:cupel@${container.getHost()}:${container.getMappedPort(8123)}`;
  return { url, stop: () => container.stop() };
}

export function startClickHouse(): Promise<ClickHouse> {
  return hasDocker() ? startContainer() : startFront();
}

/** The URL of a database that nothing else uses. */
export function newDatabase({ url }: Pick<ClickHouse, "url">) {
  return `${url}/cupel_${randomUUID().replaceAll("-", "")}`;
}
