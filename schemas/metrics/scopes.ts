import { limits } from "../common/limits.js";

/** The library that keeps a running total, as `name@version`. Either half may be empty. */
export type Scope = string;

/** The scope under which Cupel itself exports points that have none. */
export const OWN_SCOPE_NAME = "cupel";

export const MAX_SCOPE_LENGTH = 2 * limits.nameLength + 1;

export function scopeOf(name: string, version: string): Scope | undefined {
  if (name === OWN_SCOPE_NAME && version === "") return undefined;
  return `${name.slice(0, limits.nameLength)}@${version.slice(0, limits.nameLength)}`;
}

export function scopeParts(scope: Scope): { name: string; version: string } {
  const at = scope.lastIndexOf("@");
  return at === -1
    ? { name: scope, version: "" }
    : { name: scope.slice(0, at), version: scope.slice(at + 1) };
}
