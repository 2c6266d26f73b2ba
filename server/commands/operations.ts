import type { Command } from "commander";
import { addSettings, resolveSettings } from "../settings/resolve.js";
import { serveSettings } from "../settings/serve.js";
import { storageSettings } from "../settings/storage.js";

const folderSettings = { config: storageSettings.config, dataDir: storageSettings.dataDir };

export function addOperationsCommands(program: Command): void {
  const backup = program
    .command("backup")
    .description("copy an embedded data folder, even while its server runs")
    .argument("<folder>", "a new folder for the backup");
  addSettings(backup, folderSettings).action(async (target: string, flags) => {
    const { dataDir } = resolveSettings(folderSettings, flags, serveSettings);
    const contents = await (await import("../backup.js")).backUp(dataDir, target);
    console.log(`Backed up the log${contents === "log" ? "" : " and the store"} to ${target}.`);
  });

  const restore = program
    .command("restore")
    .description("check a backup and copy it into a new data folder")
    .argument("<folder>", "the backup");
  addSettings(restore, folderSettings).action(async (source: string, flags) => {
    const { dataDir } = resolveSettings(folderSettings, flags, serveSettings);
    const contents = await (await import("../backup.js")).restore(source, dataDir);
    console.log(
      `Restored ${dataDir}.${contents === "log" ? " The server will rebuild the store when it starts." : ""}`,
    );
  });
}
