import { isUtf8 } from "node:buffer";
import { quote } from "../../../../schemas/common/errors.js";
import { SyntaxFault } from "../errors.js";
import { parseFloatText } from "../format.js";

const day = 86_400_000;
const unitsInMs = [365 * day, 7 * day, day, 3_600_000, 60_000, 1000, 1];
const durationPattern = /^(?:(\d+)y)?(?:(\d+)w)?(?:(\d+)d)?(?:(\d+)h)?(?:(\d+)m)?(?:(\d+)s)?(?:(\d+)ms)?$/;

/** Prometheus holds a duration as 64-bit nanoseconds, about 292 years. */
export const maxDurationMs = 2 ** 63 / 1e6;

/** Milliseconds in a duration such as `1h30m`, or undefined if it is malformed or out of range. */
export function parseDuration(text: string): number | undefined {
  const match = durationPattern.exec(text);
  if (!match || text === "") return undefined;
  const total = unitsInMs.reduce((sum, unit, index) => sum + unit * Number(match[index + 1] ?? 0), 0);
  return total <= maxDurationMs ? total : undefined;
}

/** An unsigned literal. A duration stands for its seconds. */
export function parseNumber(text: string, position: number): number {
  const duration = parseDuration(text);
  if (duration !== undefined) return duration / 1000;
  if (/^0x(_?[0-9a-f])+$/i.test(text)) return Number(text.replaceAll("_", ""));
  const digits = text.replace(/(?<=\d)_(?=\d)/g, "");
  const value = /^0[0-7]+$/.test(digits) ? parseInt(digits, 8) : parseFloatText(digits);
  if (value === undefined) throw new SyntaxFault(position, `bad number or duration syntax: ${quote(text)}`);
  return value;
}

const simpleEscapes = new Map(
  Object.entries({ a: "\x07", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v", "\\": "\\" }),
);
const escapePattern = /((?:\\x[0-9a-fA-F]{2}|\\[0-3][0-7]{2})+)|\\(u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|.)/gs;

/** Reads a string literal by Go's rules. A byte that is not UTF-8 becomes a lone surrogate. */
export function unquote(literal: string, position: number): string {
  const delimiter = literal[0];
  const body = literal.slice(1, -1);
  if (delimiter === "`") return body;

  return body.replace(escapePattern, (whole, bytes: string | undefined, escape: string, index: number) => {
    if (bytes) return decodeBytes(bytes);
    const character = escape === delimiter ? delimiter : (simpleEscapes.get(escape) ?? codePoint(escape));
    if (character !== undefined) return character;
    throw new SyntaxFault(
      position + 1 + index,
      `unknown escape sequence ${whole}; write a backslash as \\\\, or put the string in backticks`,
    );
  });
}

function codePoint(escape: string): string | undefined {
  const code = parseInt(escape.slice(1), 16);
  const valid = code < 0xd800 || (code > 0xdfff && code <= 0x10ffff);
  return valid ? String.fromCodePoint(code) : undefined;
}

function decodeBytes(escapes: string): string {
  const codes = escapes
    .split("\\")
    .slice(1)
    .map((code) => (code.startsWith("x") ? parseInt(code.slice(1), 16) : parseInt(code, 8)));
  const bytes = Buffer.from(codes);
  if (isUtf8(bytes)) return bytes.toString();
  return codes.map((code) => String.fromCharCode(code < 0x80 ? code : 0xdc00 + code)).join("");
}
