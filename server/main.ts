import { Command } from "commander";
import { messageOf } from "../schemas/common/errors.js";
import { commands } from "./commands/index.js";
import { version } from "./version.js";

function complain(message: string): void {
  process.stderr.write(`cupel: ${message.trim().replace(/\s*\n\s*/g, " ")}\n`);
}

function flushed(stream: NodeJS.WriteStream): Promise<unknown> {
  return new Promise((resolve) => stream.write("", resolve));
}

// A reader such as `head` may close the pipe early, which is no fault.
process.stdout.on("error", (error: NodeJS.ErrnoException) => process.exit(error.code === "EPIPE" ? 0 : 1));

const program = new Command("cupel")
  .description("An event-sourced observability backend for ML and LLM work.")
  .version(version)
  .configureOutput({ outputError: (message) => complain(message.replace(/^error: /, "")) });
for (const addCommand of commands) addCommand(program);

try {
  await program.parseAsync();
} catch (error) {
  complain(messageOf(error));
  process.exitCode = 1;
}
// A long poll to a broker may still be open, and is not worth waiting for.
await Promise.all([flushed(process.stdout), flushed(process.stderr)]);
process.exit();
