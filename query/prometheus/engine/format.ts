/** Go's `FormatFloat(value, 'f', -1, 64)`: the shortest digits that read back, never with an exponent. */
export function formatFloat(value: number): string {
  if (value === Infinity) return "+Inf";
  if (value === -Infinity) return "-Inf";
  if (Object.is(value, -0)) return "-0";
  const text = String(value);
  if (!text.includes("e")) return text;

  const [mantissa, exponentText] = text.split("e");
  const sign = value < 0 ? "-" : "";
  const digits = mantissa.replace(/[-.]/g, "");
  const exponent = Number(exponentText);
  if (exponent > 0) return sign + digits.padEnd(exponent + 1, "0");
  return `${sign}0.${"0".repeat(-exponent - 1)}${digits}`;
}

/** A value in a vector or matrix of the HTTP API: with an exponent below 1e-6 and from 1e21. */
export function formatSampleValue(value: number): string {
  if (value === 0 || !Number.isFinite(value)) return formatFloat(value);
  const text = String(value);
  // JavaScript switches to exponents at the same bounds, but Go writes at least two digits.
  return Math.abs(value) < 1e-6 ? text.replace(/e-(\d)$/, "e-0$1") : text;
}

/** Reads a decimal float, `Inf` or `NaN` as Go does. Unlike `Number`, it refuses blanks. */
export function parseFloatText(text: string): number | undefined {
  if (/^[+-]?inf(inity)?$/i.test(text)) return text.startsWith("-") ? -Infinity : Infinity;
  if (/^nan$/i.test(text)) return NaN;
  if (!/^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text)) return undefined;
  const value = Number(text);
  return Number.isFinite(value) ? value : undefined;
}

/** A string in a message. Bytes that were not UTF-8 (see `unquote`) appear as they were written. */
export function formatString(text: string): string {
  return JSON.stringify(text).replace(/\\\\|\\udc([89a-f][0-9a-f])/g, (whole, byte?: string) =>
    byte ? `\\x${byte}` : whole,
  );
}
