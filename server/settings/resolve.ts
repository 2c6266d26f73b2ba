import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import type { Command } from "commander";
import { messageOf } from "../../schemas/common/errors.js";
import { isJsonObject, own } from "../../schemas/common/json.js";
import { describeIssue } from "../../schemas/common/validation.js";
import type { Setting, Settings, ValuesOf } from "./setting.js";

function spell(key: string, separator: string): string {
  return key.replace(/[A-Z]/g, (letter) => separator + letter.toLowerCase());
}

const flagOf = (key: string): string => `--${spell(key, "-")}`;
const variableOf = (key: string): string => `CUPEL_${spell(key, "_").toUpperCase()}`;

/** Adds a flag for each setting, with its default and its variable in the help. */
export function addSettings(command: Command, settings: Settings): Command {
  for (const [key, { argument, description, schema, repeats }] of Object.entries(settings)) {
    const fallback = schema.safeParse(undefined).data;
    const notes = [
      ...(fallback === undefined || fallback === false ? [] : [`default: ${fallback}`]),
      variableOf(key),
    ];
    const option = command.createOption(
      [flagOf(key), argument].join(" ").trim(),
      `${description} (${notes.join("; ")})`,
    );
    if (repeats) option.argParser((value, earlier: string[] = []) => [...earlier, value]);
    command.addOption(option);
  }
  return command;
}

function readConfigFile(path: string, known: string[]): Record<string, unknown> {
  let content: unknown;
  try {
    const yaml = createRequire(import.meta.url)("yaml") as typeof import("yaml");
    content = yaml.parse(readFileSync(path, "utf8")) ?? {};
  } catch (cause) {
    throw new Error(`Cannot read the config file ${path}: ${messageOf(cause).split("\n")[0]}`, { cause });
  }
  if (!isJsonObject(content))
    throw new Error(`The config file ${path} must hold keys and values, such as "port: 4318".`);
  const values = Object.fromEntries(
    Object.entries(content).map(([key, value]) => [spell(key, "_").replaceAll("-", "_"), value]),
  );
  const unknown = Object.keys(values).find((key) => !known.includes(key));
  if (unknown !== undefined)
    throw new Error(`The config file ${path} has "${unknown}", which is not a setting. See --help.`);
  return values;
}

function parseSetting({ schema, secret }: Setting<unknown>, origin: string, given: unknown): unknown {
  const result = schema.safeParse(given);
  if (result.success) return result.data;
  const issue = result.error.issues[0];
  const isNested = typeof given === "object" && !secret;
  const shown = { [origin]: secret ? "(hidden)" : given };
  throw new Error(describeIssue({ ...issue, path: [origin, ...(isNested ? issue.path : [])] }, shown));
}

/**
 * Flags beat variables, which beat the file named by the `config` setting. `allowedInFile` lets
 * a command that needs only some settings share the server's file.
 */
export function resolveSettings<Table extends Settings>(
  settings: Table,
  flags: Record<string, unknown>,
  allowedInFile: Settings = settings,
): ValuesOf<Table> {
  const path =
    "config" in settings ? ((flags.config as string | undefined) ?? process.env.CUPEL_CONFIG) : undefined;
  const file = path
    ? readConfigFile(
        path,
        Object.keys(allowedInFile).map((key) => spell(key, "_")),
      )
    : {};
  const values = Object.entries(settings).map(([key, setting]) => {
    const sources: [string, unknown][] = [
      [flagOf(key), flags[key]],
      [variableOf(key), process.env[variableOf(key)] || undefined],
      [spell(key, "_"), own(file, spell(key, "_")) ?? undefined],
    ];
    const [origin, given] = sources.find(([, value]) => value !== undefined) ?? sources[0];
    return [key, parseSetting(setting, origin, given)];
  });
  return Object.fromEntries(values) as ValuesOf<Table>;
}
