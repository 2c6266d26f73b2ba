import { resolve } from "node:path";
import type { Command } from "commander";
import { createLogger } from "../../platform/logger.js";
import { isAuthOn } from "../settings/access.js";
import { addSettings, resolveSettings } from "../settings/resolve.js";
import { serveSettings, type ServeConfig } from "../settings/serve.js";
import { Shutdown, stopRequested } from "../shutdown.js";

function greeting(url: string, config: ServeConfig): string {
  const { kafka, clickhouse, dataDir, roles } = config;
  const credential = isAuthOn(config) ? ' -H "Authorization: Bearer $KEY"' : "";
  const embedded = `embedded, in ${resolve(dataDir)}`;
  const example = roles.includes("ingest")
    ? `curl${credential} '${url}/api/v1/events?wait=true' -d '{"name": "loss", "value": 0.42, "tags": {"model": "a"}}'`
    : `curl ${url}/ready`;
  return [
    `Cupel is listening on ${url}`,
    `  log:   ${kafka === undefined ? embedded : `Kafka at ${kafka.join(",")}`}`,
    `  store: ${clickhouse === undefined ? embedded : `ClickHouse at ${new URL(clickhouse).origin}`}`,
    `  auth:  ${isAuthOn(config) ? "on" : "off"}`,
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
      console.log(greeting(await startServer(config, logger, shutdown), config));
      await stopped;
    } finally {
      await shutdown.run();
    }
  });
}
