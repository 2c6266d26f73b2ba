import type { Command } from "commander";

export function addFilesCommands(_program: Command): void {}
