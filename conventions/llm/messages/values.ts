// Attributes hold structure in three ways: as it is, as JSON inside text, or spread over dotted keys.
import { isJsonObject, nestsDeeperThan, type Json, type JsonObject } from "../../../schemas/common/json.js";
import { parseJson, quoteLongIntegers } from "../../../schemas/common/json-parsing.js";
import { limits } from "../../../schemas/common/limits.js";

export type Value = Json | undefined;

const OPENS_AS_JSON = /^\s*[[{"]/;
const LONG_INTEGER = /[:,[]\s*-?\d{16}/;

/** The value that JSON text spells. Anything else, such as JSON that an SDK cut short, stays as it is. */
export function parsed(value: Value): Value {
  if (typeof value !== "string" || !OPENS_AS_JSON.test(value)) return value;
  try {
    // A double would change the last digits of a long id.
    const structure = parseJson(LONG_INTEGER.test(value) ? quoteLongIntegers(value) : value) as Json;
    return nestsDeeperThan(structure, limits.nesting) ? value : structure;
  } catch {
    return value;
  }
}

/** Text as it is, and structure as indented JSON, even if it came as text or was encoded twice. */
export function readable(value: Value): string {
  const structure = parsed(parsed(value)) ?? "";
  return typeof structure === "string" ? structure : JSON.stringify(structure, null, 2);
}

export function isPresent(value: Value): value is Exclude<Json, null> {
  return value !== undefined && value !== null && value !== "";
}

export function objectOf(value: Value): JsonObject {
  return isJsonObject(value) ? value : {};
}

export function listOf(value: Value): Json[] {
  if (!isPresent(value)) return [];
  return Array.isArray(value) ? value : [value];
}

/** The first of the values that can name something. */
export function labelOf(...values: Value[]): string | undefined {
  const label = values.find((value) => (typeof value === "string" && value) || typeof value === "number");
  return label === undefined ? undefined : String(label);
}

type Branches = Map<string, Branches | Json>;

function assembled(node: Branches | Json): Json {
  if (!(node instanceof Map)) return node;
  const entries = [...node].map(([key, child]) => [key, assembled(child)] as const);
  if (!entries.every(([key]) => /^\d+$/.test(key))) return Object.fromEntries(entries);
  return entries.sort(([left], [right]) => Number(left) - Number(right)).map(([, child]) => child);
}

/** The list that keys such as `prefix.0.role` and `prefix.1.role` spell, in the order of their numbers. */
export function numbered(attributes: JsonObject, prefix: string): JsonObject[] {
  const root: Branches = new Map();
  for (const [key, value] of Object.entries(attributes)) {
    if (!key.startsWith(prefix) || !/^\.\d+\./.test(key.slice(prefix.length))) continue;
    const path = key.slice(prefix.length + 1).split(".", limits.nesting);
    const leaf = path.pop()!;
    let node = root;
    for (const step of path) {
      if (!(node.get(step) instanceof Map)) node.set(step, new Map());
      node = node.get(step) as Branches;
    }
    node.set(leaf, value);
  }
  return listOf(assembled(root)).map(objectOf);
}
