import type { Command } from "commander";
import { addFilesCommands } from "./files.js";
import { addEraseCommand } from "./erase.js";
import { addTailCommands } from "./tail.js";
import { addExperimentsCommands } from "./experiments.js";
import { addEvalCommand } from "./eval.js";
import { addRulesCommands } from "./rules.js";
import { addStagesCommands } from "./stages.js";
import { addAccessCommands } from "./access.js";
import { addOperationsCommands } from "./operations.js";
import { addDemoCommands } from "./demo.js";
import { addQueryCommand } from "./query.js";
import { addReplayCommand } from "./replay.js";
import { addServeCommand } from "./serve.js";

/** In the order of the help. Each loads its heavy parts only when it runs. */
export const commands: ((program: Command) => void)[] = [
  addServeCommand,
  addQueryCommand,
  addReplayCommand,
  addFilesCommands,
  addTailCommands,
  addEraseCommand,
  addExperimentsCommands,
  addEvalCommand,
  addRulesCommands,
  addStagesCommands,
  addAccessCommands,
  addOperationsCommands,
  addDemoCommands,
];
