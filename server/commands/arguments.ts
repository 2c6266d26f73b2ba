import { InvalidArgumentError, type Command } from "commander";

/** For a flag that may be repeated, or hold several values with commas. */
export function collectList(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(",").filter((item) => item !== "")];
}

export function parseNumber(text: string): number {
  if (text.trim() === "" || !Number.isFinite(Number(text)))
    throw new InvalidArgumentError("It must be a number.");
  return Number(text);
}

export type TagArguments = Record<string, string[]>;

/** For a repeated `--tag key=value`. Repeating a key allows any of its values. */
export function collectTag(text: string, earlier: TagArguments = {}): TagArguments {
  const equals = text.indexOf("=");
  if (equals < 1) throw new InvalidArgumentError("Write it as key=value.");
  const key = text.slice(0, equals);
  const values = Object.hasOwn(earlier, key) ? earlier[key] : [];
  return { ...earlier, [key]: [...values, text.slice(equals + 1)] };
}

export interface SelectionFlags {
  tag?: TagArguments;
  from?: string;
  to?: string;
  window?: string;
}

export function addSelectionFlags(command: Command): Command {
  return command
    .option("-t, --tag <key=value>", "only samples with this tag; may be repeated", collectTag)
    .option("--from <time>", "start of the range, inclusive")
    .option("--to <time>", "end of the range, exclusive")
    .option("-w, --window <duration>", "the range that ends now: last_hour, last_24h, 15m, ...");
}
