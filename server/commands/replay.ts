import type { Command } from "commander";
import { createLogger } from "../../platform/process/logger.js";
import { addSettings, resolveSettings } from "../settings/resolve.js";
import { serveSettings } from "../settings/serve.js";
import { storageSettings } from "../settings/storage.js";
import { Shutdown, stopRequested } from "../shutdown.js";

/** One line that is rewritten on a terminal, and a line for each tenth elsewhere. */
function progressReporter(): (done: number, total: number) => void {
  let lastTenth = -1;
  return (done, total) => {
    const percent = total === 0 ? 100 : Math.floor((100 * done) / total);
    const line = `Replayed ${done} of ${total} log records (${percent} %)`;
    if (process.stderr.isTTY) process.stderr.write(`\r${line}`);
    else if (Math.floor(percent / 10) > lastTenth) process.stderr.write(`${line}\n`);
    lastTenth = Math.floor(percent / 10);
  };
}

export function addReplayCommand(program: Command): void {
  const command = program
    .command("replay")
    .description("empty the store and rebuild it from the log, or resume doing so")
    .option("--force", "replay even if that drops data which the log no longer holds");
  addSettings(command, storageSettings).action(async (flags) => {
    const config = resolveSettings(storageSettings, flags, serveSettings);
    const logger = createLogger();
    const shutdown = new Shutdown(logger);
    const options = { force: flags.force === true, onProgress: progressReporter(), stopped: stopRequested() };
    const { replay } = await import("../replay.js");
    const { records, wasResumed, isComplete } = await replay(config, logger, shutdown, options).finally(() =>
      shutdown.run(),
    );
    if (process.stderr.isTTY) process.stderr.write("\n");
    if (!isComplete)
      throw new Error("The replay was interrupted. Run it again, or start the server, to carry on.");
    console.log(
      `Rebuilt the store from ${records} log records${wasResumed ? ", carrying on an earlier replay" : ""}.`,
    );
  });
}
