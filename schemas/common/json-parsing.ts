// JSON as other languages write it.

/** Matches whole strings too, so that nothing inside one is taken for a bare word. */
const STRING_OR_NON_FINITE = /"[^"\\]*(?:\\.[^"\\]*)*"?|-?Infinity|NaN/gs;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"?|-?\d[\d.eE+-]*/gs;

/** `JSON.parse`, plus the bare `NaN` and `Infinity` that Python writes. They come out as strings. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    if (!text.includes("NaN") && !text.includes("Infinity")) throw error;
    return JSON.parse(
      text.replace(STRING_OR_NON_FINITE, (token) => (token[0] === '"' ? token : `"${token}"`)),
    );
  }
}

/** Puts quotes around whole numbers that a double cannot hold, so that parsing keeps their digits. */
export function quoteLongIntegers(text: string): string {
  const isLong = (token: string): boolean =>
    /^-?\d{16,}$/.test(token) && !Number.isSafeInteger(Number(token));
  return text.replace(STRING_OR_NUMBER, (token) => (isLong(token) ? `"${token}"` : token));
}
