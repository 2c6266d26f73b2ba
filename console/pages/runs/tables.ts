// The tables that runs log: CSV from Cupel's clients, and JSON from MLflow's.
import { formatValue } from "../../format.js";

function separated(text: string, mark: string): string[][] {
  const rows: string[][] = [[]];
  const cell = new RegExp(`(?:"([^"]*(?:""[^"]*)*)"|([^${mark}\\r\\n]*))(${mark}|\\r?\\n|$)`, "gy");
  for (const [, quoted, bare, end] of text.replace(/\r?\n$/, "").matchAll(cell)) {
    rows.at(-1)!.push(quoted?.replaceAll('""', '"') ?? bare);
    if (end === "") break;
    if (end !== mark) rows.push([]);
  }
  return rows;
}

function fromJson(text: string): string[][] | undefined {
  try {
    const { columns, data } = JSON.parse(text);
    return [columns, ...data].map((row: unknown[]) => row.map(formatValue));
  } catch {
    return undefined;
  }
}

/** The header and the rows, or `undefined` if the file is not a table. */
export function tableIn(path: string, text: string): string[][] | undefined {
  if (/\.csv$/i.test(path)) return separated(text, ",");
  if (/\.tsv$/i.test(path)) return separated(text, "\t");
  return /\.json$/i.test(path) ? fromJson(text) : undefined;
}
