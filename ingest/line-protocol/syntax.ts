import { isUtf8 } from "node:buffer";
import { quote } from "../../schemas/common/errors.js";
import type { Tags } from "../../schemas/metrics/series.js";
import { hasByteBelow } from "../../platform/bytes/words.js";

export const TAB = 0x09;
export const NEWLINE = 0x0a;
export const RETURN = 0x0d;
export const SPACE = 0x20;
export const QUOTE = 0x22;
export const HASH = 0x23;
export const COMMA = 0x2c;
export const EQUALS = 0x3d;
export const BACKSLASH = 0x5c;

/** Why a line is refused. It is returned, not thrown, because a body may hold millions of bad lines. */
export class Problem {
  constructor(readonly message: string) {}
}

export function skipBlanks(body: Buffer, start: number): number {
  let at = start;
  while (at < body.length && (body[at] === SPACE || body[at] === TAB || body[at] === RETURN)) at++;
  return at;
}

export function isLineEnd(body: Buffer, at: number): boolean {
  return at >= body.length || body[at] === NEWLINE;
}

export function nextNewline(body: Buffer, start: number): number {
  let at = start;
  while (!isLineEnd(body, at)) at++;
  return at;
}

/** Steps over four bytes at a time, while none of them is a space or a control character. */
export function firstBlankWord(view: DataView, start: number): number {
  let at = start;
  const last = view.byteLength - 4;
  while (at <= last && !hasByteBelow(view.getInt32(at, true), SPACE + 1)) at += 4;
  return at;
}

/** The measurement and its tags end at the first space that no backslash precedes. */
export function seriesEnd(body: Buffer, start: number): number {
  const { length } = body;
  for (let at = start; at < length; at++) {
    const byte = body[at];
    if (byte > SPACE) continue;
    if (byte === NEWLINE || (byte === SPACE && body[at - 1] !== BACKSLASH)) return at;
  }
  return length;
}

/** A key ends at the first equals sign, comma or space that no backslash precedes. */
export function keyEnd(body: Buffer, start: number): number {
  const { length } = body;
  for (let at = start; at < length; at++) {
    const byte = body[at];
    if (byte > EQUALS) continue;
    if (byte === NEWLINE) return at;
    if ((byte === EQUALS || byte === COMMA || byte === SPACE) && body[at - 1] !== BACKSLASH) return at;
  }
  return length;
}

/** Where a number, a boolean or a timestamp ends. */
export function wordEnd(body: Buffer, start: number): number {
  let at = start;
  while (at < body.length && body[at] > SPACE && body[at] !== COMMA) at++;
  return at;
}

/** The quote that closes the string opened at `opening`, or -1. */
export function closingQuote(body: Buffer, opening: number): number {
  for (let at = opening + 1; at < body.length; at++) {
    if (body[at] === QUOTE) return at;
    if (body[at] === BACKSLASH) at++;
  }
  return -1;
}

/** Steps over strings, so that the text inside a bad line's strings is never read as further lines. */
export function badLineEnd(body: Buffer, start: number): number {
  let at = seriesEnd(body, start);
  for (; !isLineEnd(body, at); at++) {
    const opensString = body[at] === QUOTE && body[at - 1] === EQUALS;
    if (opensString) at = Math.max(at, closingQuote(body, at));
  }
  return at;
}

export function readText(body: Buffer, start: number, end: number): string | Problem {
  const text = body.toString("utf8", start, end);
  const isBroken = text.includes("\ufffd") && !isUtf8(body.subarray(start, end));
  return isBroken ? new Problem(`${quote(text)} is not valid UTF-8. Send UTF-8`) : text;
}

/** For a measurement or a field's key. Unlike a tag, it may escape a quote. */
export function unescapeName(text: string): string {
  return text.includes("\\") ? text.replace(/\\([,=" ])/g, "$1") : text;
}

function unescapeTag(text: string): string {
  return text.includes("\\") ? text.replace(/\\([,= ])/g, "$1") : text;
}

export function unescapeString(text: string): string {
  return text.replace(/\\(["\\])/g, "$1");
}

/** Splits `measurement,key=value,…` into its parts. */
export function parseSeries(text: string): { measurement: string; tags: Tags } | Problem {
  const parts = text.includes("\\") ? text.split(/(?<!\\),/) : text.split(",");
  if (parts[0] === "") return new Problem("missing measurement. Begin the line with a name");
  const tags: Tags = new Map();
  for (let index = 1; index < parts.length; index++) {
    const pair = parts[index];
    const equals = unescapedEquals(pair, 0);
    if (equals === 0) return new Problem(`missing tag key in ${quote(pair)}. Write key=value`);
    if (equals === -1 || equals === pair.length - 1) {
      return new Problem(`missing tag value in ${quote(pair)}. Write key=value, or leave the tag out`);
    }
    if (unescapedEquals(pair, equals + 1) !== -1) {
      return new Problem(`invalid tag format in ${quote(pair)}. Put a backslash before "=" in a value`);
    }
    const key = unescapeTag(pair.slice(0, equals));
    if (tags.has(key)) return new Problem(`duplicate tags named ${quote(key)}. Send each tag once`);
    tags.set(key, unescapeTag(pair.slice(equals + 1)));
  }
  return { measurement: unescapeName(parts[0]), tags };
}

function unescapedEquals(text: string, from: number): number {
  let at = text.indexOf("=", from);
  while (at > 0 && text[at - 1] === "\\") at = text.indexOf("=", at + 1);
  return at;
}
