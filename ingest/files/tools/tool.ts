import { isJsonObject, type Json, type JsonObject } from "../../../schemas/common/json.js";
import type { ColumnRole, ImportOptions } from "../../../schemas/files/files.js";
import type { Row, TableRow } from "../rows.js";
import type { ColumnSurvey } from "../survey.js";

export type Reshape = (row: TableRow) => Row[];

/** What a tool's table means, where the general rules would get it wrong. */
export interface Tool {
  name: string;
  /** `head` is the text that the file begins with. */
  wrote(first: TableRow, head: string): boolean;
  /** A column for which it gives nothing is left to the general rules. */
  roleOf?(column: ColumnSurvey): ColumnRole | undefined;
  /** Starts a reading of the file, in which each row gives the rows that it stands for. */
  reshaper?(options: ImportOptions, head: string): Reshape;
}

/** A tool that writes one JSON document. */
export interface DocumentTool {
  name: string;
  /** Gives `undefined` if the tool did not write the document. `rowsUnder` reads one of its lists as a table. */
  rowsOf(document: JsonObject, rowsUnder: (key: string) => Row[]): Row[] | undefined;
}

export function objectOr(value: Json | undefined): JsonObject {
  return isJsonObject(value) ? value : {};
}

export function hasColumns({ names }: TableRow, ...wanted: string[]): boolean {
  return wanted.every((name) => names.includes(name));
}
