import { notJson, parseJson } from "../../platform/http/json-text.js";
import { CupelError, messageOf } from "../../schemas/errors.js";

/** A line of NDJSON that is not JSON. It takes the place of an event, so that the other lines are kept. */
export class UnreadableLine {
  constructor(
    readonly text: string,
    readonly reason: string,
  ) {}
}

/** Failed parses are slow, and a body with this many is not NDJSON at all. */
const MAX_UNREADABLE_LINES = 10_000;

function parseLines(text: string): unknown[] | undefined {
  const items: unknown[] = [];
  let unreadable = 0;
  let hasWholeEvent = false;
  for (const [index, line] of text.split(/\r\n|\n|\r/).entries()) {
    if (line.trim() === "") continue;
    try {
      items.push(parseJson(line));
      // An indented object may be just one line of a broken, pretty-printed document.
      hasWholeEvent ||= line.startsWith("{");
    } catch (error) {
      if (++unreadable > MAX_UNREADABLE_LINES) return undefined;
      items.push(new UnreadableLine(line, `line ${index + 1} is not valid JSON: ${messageOf(error)}`));
    }
  }
  return hasWholeEvent || unreadable === 0 ? items : undefined;
}

/** Reads one event, an array, or NDJSON. The content type is not trusted: `curl -d` sends a wrong one. */
export function parseItems(text: string): unknown[] {
  if (text.trim() === "") {
    throw new CupelError(
      "invalid_body",
      'The body is empty. Send an event, such as {"name": "loss", "value": 0.3}.',
    );
  }
  try {
    const value = parseJson(text);
    return Array.isArray(value) ? value : [value];
  } catch (error) {
    const items = text.trimStart().startsWith("[") ? undefined : parseLines(text);
    if (items === undefined) throw notJson(error);
    return items;
  }
}
