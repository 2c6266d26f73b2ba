import { isUtf8 } from "node:buffer";
import { CupelError, messageOf } from "../../schemas/common/errors.js";
import { nestsDeeperThan } from "../../schemas/common/json.js";
import { parseJson } from "../../schemas/common/json-parsing.js";
import { limits } from "../../schemas/common/limits.js";

function utf16Encoding(bytes: Buffer): string | undefined {
  // JSON begins with an ASCII character, so its zero byte gives UTF-16 away even without a mark.
  if ((bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] > 0 && bytes[1] === 0)) return "utf-16le";
  if ((bytes[0] === 0xfe && bytes[1] === 0xff) || (bytes[0] === 0 && bytes[1] > 0)) return "utf-16be";
  return undefined;
}

/** Takes UTF-8 or UTF-16, with or without a byte-order mark. Anything else is refused, since it would be a guess. */
export function asUtf8(bytes: Buffer): Buffer {
  const utf16 = utf16Encoding(bytes);
  if (utf16 !== undefined) return Buffer.from(new TextDecoder(utf16).decode(bytes));
  const hasMark = bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf;
  if (isUtf8(bytes)) return hasMark ? bytes.subarray(3) : bytes;
  const text = bytes.toString();
  const line = text.slice(0, text.indexOf("\uFFFD")).split("\n").length;
  throw new CupelError(
    "invalid_body",
    `Line ${line} of the body is not valid UTF-8. Save or send it as UTF-8.`,
  );
}

export function notJson(cause: unknown): CupelError {
  const reason = messageOf(cause).replace(/\s+/g, " ");
  return new CupelError("invalid_body", `The body is not valid JSON: ${reason}.`, { cause });
}

export function parseJsonBody(bytes: Buffer): unknown {
  const text = asUtf8(bytes).toString();
  if (text.trim() === "") return {};
  let value: unknown;
  try {
    value = parseJson(text);
  } catch (cause) {
    throw notJson(cause);
  }
  if (nestsDeeperThan(value, limits.nesting)) {
    throw new CupelError("invalid_body", `The body nests deeper than the limit of ${limits.nesting} levels.`);
  }
  return value;
}
