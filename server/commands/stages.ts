import type { Command } from "commander";

export function addStagesCommands(_program: Command): void {}
