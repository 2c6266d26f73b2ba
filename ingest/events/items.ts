import { notJson } from "../../platform/http/json-text.js";
import { parseJson } from "../../schemas/common/json-parsing.js";
import { CupelError, messageOf } from "../../schemas/common/errors.js";
import { CLOSE_BRACKET, COMMA, OPEN_BRACKET, type JsonScanner } from "./json-scanner.js";

/** Failed parses are slow, and a body with this many is not NDJSON at all. */
const MAX_UNREADABLE_LINES = 10_000;

export interface ItemReader {
  /** Takes the item at the scanner without parsing it, if it can. */
  takeKnown(): boolean;
  take(item: unknown, text: string): void;
  refuseLine(line: string, reason: string): void;
}

/** Gives the reason if the value at the scanner is not JSON. */
function readValue(scanner: JsonScanner, reader: ItemReader, end?: number): unknown {
  const start = scanner.at;
  if (reader.takeKnown()) return undefined;
  scanner.at = start;
  if (end === undefined) scanner.skipValue();
  else scanner.at = end;
  const text = scanner.bytes.toString("utf8", start, scanner.at);
  let item: unknown;
  try {
    item = parseJson(text);
  } catch (error) {
    return error;
  }
  reader.take(item, text);
  return undefined;
}

/** Has the runtime word the fault, with its position in the whole body. */
function syntaxError({ bytes }: JsonScanner): CupelError {
  try {
    parseJson(bytes.toString());
  } catch (error) {
    return notJson(error);
  }
  return notJson("its events cannot be told apart");
}

function readArray(scanner: JsonScanner, reader: ItemReader): void {
  if (scanner.peek() !== CLOSE_BRACKET) {
    do {
      if (readValue(scanner, reader) !== undefined) throw syntaxError(scanner);
    } while (scanner.take(COMMA));
  }
  if (!scanner.take(CLOSE_BRACKET) || !scanner.isAtEnd()) throw syntaxError(scanner);
}

/** An indented object may be one line of a broken, pretty-printed document. Only one at the margin shows NDJSON. */
function looksLikeLines({ bytes }: JsonScanner): boolean {
  const candidates = bytes.toString().match(/^\{.*\}[ \t]*$/gm) ?? [];
  return candidates.slice(0, 100).some((line) => {
    try {
      return parseJson(line) !== undefined;
    } catch {
      return false;
    }
  });
}

function isLineBreak(byte: number): boolean {
  return byte === 0x0a || byte === 0x0d;
}

function lineEnd(bytes: Buffer, start: number): number {
  let end = start;
  while (end < bytes.length && !isLineBreak(bytes[end])) end++;
  return end;
}

/** Reads on from a value that was not JSON, a line at a time, so that a broken line costs only itself. */
function readLines(scanner: JsonScanner, reader: ItemReader): void {
  const { bytes } = scanner;
  if (!looksLikeLines(scanner)) throw syntaxError(scanner);
  let line = 1;
  let counted = 0;
  for (let unreadable = 0; !scanner.isAtEnd();) {
    const start = scanner.at;
    const end = lineEnd(bytes, start);
    const fault = readValue(scanner, reader, end);
    if (fault === undefined) continue;
    if (++unreadable > MAX_UNREADABLE_LINES) throw syntaxError(scanner);
    for (; counted < start; counted++) if (bytes[counted] === 0x0a) line++;
    reader.refuseLine(
      bytes.toString("utf8", start, end),
      `line ${line} is not valid JSON: ${messageOf(fault)}`,
    );
  }
}

/** Reads one event, an array, or NDJSON. The content type is not trusted: `curl -d` sends a wrong one. */
export function readItems(scanner: JsonScanner, reader: ItemReader): void {
  if (scanner.isAtEnd()) {
    throw new CupelError(
      "invalid_body",
      'The body is empty. Send an event, such as {"name": "loss", "value": 0.3}.',
    );
  }
  if (scanner.take(OPEN_BRACKET)) return readArray(scanner, reader);
  while (!scanner.isAtEnd()) {
    const start = scanner.at;
    if (readValue(scanner, reader) === undefined) continue;
    scanner.at = start;
    return readLines(scanner, reader);
  }
}
