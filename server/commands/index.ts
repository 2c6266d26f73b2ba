import type { Command } from "commander";
import { addQueryCommand } from "./query.js";
import { addReplayCommand } from "./replay.js";
import { addServeCommand } from "./serve.js";

/** In the order of the help. Each loads its heavy parts only when it runs. */
export const commands: ((program: Command) => void)[] = [addServeCommand, addQueryCommand, addReplayCommand];
