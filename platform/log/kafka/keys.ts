import { randomBytes } from "node:crypto";

const PREFIX = "cupel-";

/** A compacted topic refuses a record without a key, and never deletes one whose key is unique. */
export function newKey(): string {
  return PREFIX + randomBytes(12).toString("base64url");
}

/** A key that another program put on a record says nothing about which write it was. */
export function ownKey(key: Buffer | null): string | undefined {
  const text = key?.toString("latin1");
  return text?.startsWith(PREFIX) ? text : undefined;
}
