// Where things stand in the text of a JSON document. Lines count from 0.
import { messageOf } from "../../schemas/common/errors.js";

const STRING_OR_MARK = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\]\n]/g;

/** Whether the text is wrong, and not merely unfinished. */
function hasMistake(beginning: string): boolean {
  try {
    JSON.parse(beginning);
    return false;
  } catch (error) {
    const message = messageOf(error);
    const position = /in JSON at position (\d+)/.exec(message)?.[1];
    return position === undefined
      ? !message.includes("end of JSON input")
      : Number(position) < beginning.length;
  }
}

/** The parser gives no position for most mistakes, so this looks for the fewest lines that have one. */
export function lineOfMistake(text: string): number {
  const lines = text.replace(/NaN|Infinity/g, "0").split("\n");
  let [low, high] = [0, lines.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (hasMistake(`${lines.slice(0, middle + 1).join("\n")}\n`)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The line on which each object begins, of the list that a document holds under `key`. */
export function linesOfRecords(text: string, key: string): number[] {
  const lines: number[] = [];
  let line = 0;
  let depth = 0;
  let isUnderKey = false;
  for (const [token] of text.matchAll(STRING_OR_MARK)) {
    if (token === "\n") line++;
    else if (token === "{" || token === "[") depth++;
    else if (token === "}" || token === "]") depth--;
    else if (depth === 1) isUnderKey = JSON.parse(token) === key;
    if (token === "{" && depth === 3 && isUnderKey) lines.push(line);
  }
  return lines;
}
