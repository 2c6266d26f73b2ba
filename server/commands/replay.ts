import type { Command } from "commander";
import { createLogger } from "../../platform/logger.js";
import { addSettings, resolveSettings } from "../settings/resolve.js";
import { serveSettings } from "../settings/serve.js";
import { storageSettings } from "../settings/storage.js";
import { Shutdown } from "../shutdown.js";

export function addReplayCommand(program: Command): void {
  const command = program.command("replay").description("empty the store and rebuild it from the log");
  addSettings(command, storageSettings).action(async (flags) => {
    const config = resolveSettings(storageSettings, flags, serveSettings);
    const logger = createLogger();
    const shutdown = new Shutdown(logger);
    try {
      const { replay } = await import("../replay.js");
      console.log(`Rebuilt the store from ${await replay(config, logger, shutdown)} log records.`);
    } finally {
      await shutdown.run();
    }
  });
}
