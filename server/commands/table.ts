const SIGNIFICANT_DIGITS = 6;

/** Control characters in users' text would be commands to a terminal, so they are shown as escapes. */
export function printable(text: string): string {
  return text.replace(
    /\p{Cc}/gu,
    (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`,
  );
}

function cellText(value: unknown): string {
  if (value === null || value === undefined) return "-";
  if (typeof value !== "number")
    return printable(typeof value === "object" ? JSON.stringify(value) : String(value));
  const hasEnoughDigits = Number.isInteger(value) || Math.abs(value) >= 10 ** SIGNIFICANT_DIGITS;
  return String(Number(hasEnoughDigits ? value.toFixed(2) : value.toPrecision(SIGNIFICANT_DIGITS)));
}

/** Aligned columns for a terminal, with numbers to the right. */
export function formatTable(headings: string[], rows: unknown[][]): string {
  const lines = [headings, ...rows].map((row) => row.map(cellText));
  const columns = headings.map((_, column) => ({
    width: lines.reduce((widest, line) => Math.max(widest, line[column].length), 0),
    isNumeric: rows.some((row) => typeof row[column] === "number"),
  }));
  lines.splice(
    1,
    0,
    columns.map(({ width }) => "-".repeat(width)),
  );
  const pad = (text: string, column: number): string =>
    columns[column].isNumeric ? text.padStart(columns[column].width) : text.padEnd(columns[column].width);
  return lines.map((line) => line.map(pad).join("  ").trimEnd()).join("\n");
}

/** People get a table; pipes, and `--json`, get JSON. */
export function wantsJson(flags: { json?: boolean }): boolean {
  return flags.json === true || !process.stdout.isTTY;
}
