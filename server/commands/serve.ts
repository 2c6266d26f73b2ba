import { resolve } from "node:path";
import { setFlagsFromString } from "node:v8";
import type { Command } from "commander";
import { createLogger } from "../../platform/process/logger.js";
import { isAuthOn } from "../settings/access.js";
import { addSettings, resolveSettings } from "../settings/resolve.js";
import { serveSettings, type ServeConfig } from "../settings/serve.js";
import { Shutdown, stopRequested } from "../shutdown.js";

function greeting(address: string, config: ServeConfig): string {
  // An address that stands for every interface is not one to connect to.
  const url = address.replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:");
  const { kafka, clickhouse, dataDir, roles } = config;
  const credential = isAuthOn(config) ? ' -H "Authorization: Bearer $KEY"' : "";
  const embedded = `embedded, in ${resolve(dataDir)}`;
  const example = roles.includes("ingest")
    ? `curl${credential} '${url}/api/v1/events?wait=true' -d '{"name": "loss", "value": 0.42, "tags": {"model": "a"}}'`
    : `curl ${url}/ready`;
  return [
    `Cupel is listening on ${address}`,
    `  log:   ${kafka === undefined ? embedded : `Kafka at ${kafka.join(",")}`}`,
    `  store: ${clickhouse === undefined ? embedded : `ClickHouse at ${new URL(clickhouse).origin}`}`,
    `  auth:  ${isAuthOn(config) ? "on" : "off"}`,
    ...(roles.includes("query") ? [`The console is at ${url}/`] : []),
    "Try:",
    `  ${example}`,
  ].join("\n");
}

export function addServeCommand(program: Command): void {
  addSettings(program.command("serve").description("run the server"), serveSettings).action(async (flags) => {
    const config = resolveSettings(serveSettings, flags);
    const logger = createLogger();
    const shutdown = new Shutdown(logger);
    const stopped = stopRequested();
    try {
      const { startServer } = await import("../start-server.js");
      const url = await startServer(config, logger, shutdown);
      // V8 counts request buffers against a limit that follows the heap's size. With a heap as small as Cupel's,
      // it would collect all of it every few requests. Any earlier, this would slow the loading of Node's modules.
      setFlagsFromString("--heap-growing-percent=100");
      console.log(greeting(url, config));
      await stopped;
    } finally {
      await shutdown.run();
    }
  });
}
