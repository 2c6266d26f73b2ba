import { nestsDeeperThan, type Json } from "../../schemas/common/json.js";
import { limits } from "../../schemas/common/limits.js";

/** Matches any of the names, in any letter case, and whatever is under them after a dot. `*` stands for any text. */
export function anyOfNames(names: string[]): RegExp {
  const escaped = names.map((name) => name.replace(/[^\w*]/g, "\\$&").replaceAll("*", ".*"));
  return names.length === 0 ? /(?!)/ : new RegExp(`^(${escaped.join("|")})($|\\.)`, "is");
}

/** The JSON that an attribute holds as text. Gives `undefined` unless it is JSON that can be walked. */
export function jsonIn(text: string): Json | undefined {
  if (!/^\s*["[{]/.test(text)) return undefined;
  try {
    const json = JSON.parse(text) as Json;
    return nestsDeeperThan(json, 2 * limits.nesting) ? undefined : json;
  } catch {
    return undefined;
  }
}
