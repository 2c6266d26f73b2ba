/** Apostrophes that are already there count, so that the guard can always be taken off again. */
const FORMULA = /^'*(?:[\t\r]|\s*[=+\-@＝＋－＠])/;
const SIGNED_NUMBER = /^[+-]\d+(\.\d+)?(e[+-]?\d+)?$/i;

/** Puts an apostrophe before text that a spreadsheet would run. */
export function guardFormula(text: string): string {
  return FORMULA.test(text) && !SIGNED_NUMBER.test(text) ? `'${text}` : text;
}

export function unguardFormula(text: string): string {
  return text.startsWith("'") && FORMULA.test(text) ? text.slice(1) : text;
}

const ONLY_APOSTROPHES = /^'*$/;

/** An empty cell is a tag that is absent, so an empty value is written as a spreadsheet's empty text: an apostrophe. */
export function guardEmpty(text: string): string {
  return ONLY_APOSTROPHES.test(text) ? `'${text}` : text;
}

export function unguardEmpty(text: string): string {
  return ONLY_APOSTROPHES.test(text) ? text.slice(1) : text;
}
