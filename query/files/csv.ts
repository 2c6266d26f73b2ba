import { guardFormula } from "../../platform/encoders/spreadsheet-text.js";

export type CsvValue = string | number | boolean | null | undefined;

export const CSV_MEDIA_TYPE = "text/csv; charset=utf-8";

/** Semicolons and tabs are quoted too, since some spreadsheets split on them. */
const NEEDS_QUOTES = /[",;\t\r\n]|^\s|\s$/;

/** One cell. Text that a spreadsheet would run as a formula stays text, and numbers stay numbers. */
export function csvCell(value: CsvValue): string {
  if (typeof value !== "string") return String(value ?? "");
  const text = guardFormula(value);
  return NEEDS_QUOTES.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function csvLine(values: readonly CsvValue[]): string {
  return `${values.map(csvCell).join(",")}\n`;
}
