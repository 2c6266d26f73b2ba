import type { Command } from "commander";

export function addTailCommands(_program: Command): void {}
