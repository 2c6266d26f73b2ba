import { RE2JS } from "re2js";
import { filterParts } from "../../schemas/common/tag-filters.js";
import type { Selection } from "../../schemas/erasures.js";

/** As a word of its own, and as it is or as JSON spells it. */
function wordPattern(words: string[]): RegExp {
  const spellings = words.flatMap((word) => [word, JSON.stringify(word).slice(1, -1)]);
  const escaped = spellings.map((word) => word.replace(/[.*+?^${}()|[\]\\]/g, "\\$&"));
  return new RegExp(`(?<![\\p{L}\\p{N}_])(?:${escaped.join("|")})(?![\\p{L}\\p{N}_])`, "u");
}

/**
 * A dead letter could not be read, so all that can be asked is whether its text mentions the name, and each tag's key
 * and value. No text shows that a tag is absent, or which series it would have been of.
 */
export function compileMentions({ name, tags = {}, series }: Selection): (text: string) => boolean {
  const patterns = name === undefined ? [] : [wordPattern([name])];
  const regexes: RE2JS[] = [];
  for (const [key, filter] of Object.entries(tags)) {
    const { anyOf, noneOf, regex } = filterParts(filter);
    const values = anyOf?.filter((value) => value !== "");
    if (noneOf !== undefined || values?.length === 0) return () => false;
    patterns.push(wordPattern([key]));
    if (values !== undefined) patterns.push(wordPattern(values));
    // The value lies somewhere within the text.
    if (regex !== undefined) regexes.push(RE2JS.compile(regex.replace(/^\^|(?<!\\)\$$/g, ""), RE2JS.DOTALL));
  }
  if (series !== undefined) return () => false;
  return (text) =>
    patterns.every((pattern) => pattern.test(text)) && regexes.every((regex) => regex.matcher(text).find());
}
