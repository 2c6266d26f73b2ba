// A text to search for, as a sieve for stored JSON and as an exact test for the messages read from it.
import { textsOf } from "../../conventions/llm/messages/transcript.js";
import type { Transcript } from "../../schemas/traces/transcript.js";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";

/** The sieve needs only enough of the text to be selective, and a short pattern is faster. */
const SIEVE_CHARACTERS = 48;
const LAST_CASED = 0x1e943;
const BETWEEN_WORDS = /[\s\0-/:-@[-`{-\x7f]+/;
/** Spaces and punctuation, which JSON may have escaped and indenting may have added. */
const ANY_GAP = String.raw`(?:[^0-9a-z]|\\[bfnrt]|\\u[0-9a-f]{4})*`;

let casedCharacters: string | undefined;

/** Such as σ, ς and Σ. */
function inEveryCase(character: string): string[] {
  casedCharacters ??= Array.from({ length: LAST_CASED + 1 }, (_, code) => String.fromCodePoint(code))
    .filter((each) => each.toLowerCase() !== each.toUpperCase())
    .join("");
  return casedCharacters.match(new RegExp(character, "giu")) ?? [character];
}

/** Python writes JSON in ASCII, so "á" may be stored as `\\u00e1`, with more backslashes for each nesting. */
function spellingsOf(character: string): string {
  if (character < "\x80") return character;
  const escaped = inEveryCase(character).map((each) =>
    each.replace(/[^]/g, (unit) => String.raw`\\+u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`),
  );
  return `(?:${[character, ...escaped].join("|")})`;
}

export interface TextPattern {
  /** True of every `document` whose messages hold the text, and of some others. */
  sieve: Sql;
  isIn(transcript: Transcript): boolean;
}

/** Letter case does not matter, and any run of white space matches any other. */
export function textPattern(text: string): TextPattern {
  const literal = text.trim().replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&");
  const exact = new RegExp(literal.replace(/\s+/g, "\\s+"), "iu");
  const words = text.split(BETWEEN_WORDS).filter((word) => word !== "");
  const start = [...words.join(" ")].slice(0, SIEVE_CHARACTERS);
  const spelled = start.map((character) => (character === " " ? ANY_GAP : spellingsOf(character))).join("");
  // A plain search is several times faster than a pattern, so it goes first.
  const [longestRun = ""] = (text.match(/[0-9a-z]+/gi) ?? []).sort(
    (left, right) => right.length - left.length,
  );
  const sieve = allOf([
    longestRun !== "" && sql`positionCaseInsensitive(document, ${longestRun}) > 0`,
    spelled !== "" && spelled !== longestRun && sql`match(document, ${`(?i)${spelled}`})`,
  ]);
  return { sieve, isIn: (transcript) => textsOf(transcript).some((said) => exact.test(said)) };
}
