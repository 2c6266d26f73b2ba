// What becomes of configurations, and of the logged values that are not numbers.
import { readdirSync, statSync } from "node:fs";
import { basename, extname, join, resolve, sep } from "node:path";
import { Artifact } from "./artifacts.js";
import type { Problems } from "./problems.js";
import { masked } from "./secrets.js";
import { toJson } from "./wire.js";

/** Longer text is an artifact. */
const NOTE_TEXT = 4096;
const MAX_TEXT = 65_536;
const MAX_ITEMS = 1000;
const MAX_FOLDER_FILES = 1000;

function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value);
}

/** A number, a boolean, or a list of one of those, as a number. */
export function asNumber(value: unknown): number | undefined {
  const single = isList(value) && value.length === 1 ? value[0] : value;
  return ["number", "boolean", "bigint"].includes(typeof single) ? Number(single) : undefined;
}

/** A copy without secrets, in which long lists are only described. A part that cannot be read costs only itself. */
export function plainValues(values: object, what: string, problems: Problems): Record<string, unknown> {
  const source = values instanceof Map ? (Object.fromEntries(values) as object) : values;
  const copyOf = (key: string): unknown => {
    let left = 20 * MAX_ITEMS;
    const shorten = (value: unknown): unknown => {
      if (typeof value === "string" && value.length > MAX_TEXT) {
        problems.report(`"${key}" in ${what} is cut to ${MAX_TEXT} characters.`);
        return value.slice(0, MAX_TEXT);
      }
      if (!isList(value) || (value.length <= MAX_ITEMS && (left -= value.length) >= 0)) return value;
      problems.report(`"${key}" in ${what} has too many items, so only its size is kept.`);
      return `[list of ${value.length} items]`;
    };
    try {
      return masked(toJson((source as Record<string, unknown>)[key], [values], shorten), key);
    } catch {
      problems.report(`"${key}" in ${what} cannot be read, and is left out.`);
      return "[unreadable]";
    }
  };
  return Object.fromEntries(Object.keys(source).map((key) => [key, copyOf(key)]));
}

/** The artifacts among them, and the rest as notes. */
export function splitValues(
  values: [string, unknown][],
  problems: Problems,
): { artifacts: [string, Artifact][]; notes?: Record<string, unknown> } {
  const artifacts: [string, Artifact][] = [];
  const notes = new Map<string, unknown>();
  for (const [name, value] of values) {
    if (value instanceof Artifact) artifacts.push([name, value]);
    else if (typeof value === "string" && value.length > NOTE_TEXT)
      artifacts.push([name, Artifact.text(value)]);
    else if (Array.isArray(value) && value.length > 0 && value.every((each) => each instanceof Artifact))
      value.forEach((each, index) => artifacts.push([`${name}/${index}`, each]));
    else notes.set(name, value);
    if (isList(value) && typeof value[0] === "number") {
      const advice = "Log a number such as its mean, or use Artifact.image or Artifact.table.";
      problems.report(`run.log(): "${name}" is an array, and arrays are not charted. ${advice}`);
    }
  }
  return { artifacts, notes: notes.size > 0 ? plainValues(notes, "run.log()", problems) : undefined };
}

/** Gives an artifact's path in the run, once its suffix is known. */
export type Naming = (suffix: string) => string;

export function namedArtifacts(source: string | Artifact, name?: string): [Naming, Artifact][] {
  if (typeof source !== "string") {
    if (!(source instanceof Artifact) || typeof name !== "string")
      throw new TypeError("run.logArtifact(): pass a path, or an Artifact and a name.");
    return [[(suffix) => (extname(name) ? name : name + suffix), source]];
  }
  const path = resolve(source);
  const top = name ?? basename(path);
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) return [[() => top, Artifact.file(path)]];
  const files = readdirSync(path, { recursive: true, encoding: "utf8" }).filter((file) =>
    statSync(join(path, file), { throwIfNoEntry: false })?.isFile(),
  );
  if (files.length > MAX_FOLDER_FILES)
    throw new Error(`run.logArtifact(): ${path} has over ${MAX_FOLDER_FILES} files. Log an archive of it.`);
  return files.map((file) => [() => `${top}/${file.replaceAll(sep, "/")}`, Artifact.file(join(path, file))]);
}
