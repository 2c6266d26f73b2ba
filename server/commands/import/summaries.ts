// What `cupel import` prints.
import { importOptionsSchema, type ImportReply } from "../../../schemas/files/files.js";
import { formatTable, printable } from "../table.js";
import type { ImportFlags } from "./uploader.js";

const ERRORS_SHOWN = 10;
const COLUMNS_SHOWN = 100;
const LEFT_OUT_SHOWN = 5;

export interface RunLine {
  name: string;
  tool: string;
  samples: number;
  /** Of the rows, those that no earlier import had. */
  newRows: number;
  state: string;
}

/** The server names its options as parameters. */
export function withFlagNames(message: string): string {
  return message.replace(/(set|in|out|check|or) "([a-z_]+)"/gi, (whole, verb: string, option: string) =>
    Object.hasOwn(importOptionsSchema.shape, option) ? `${verb} --${option.replaceAll("_", "-")}` : whole,
  );
}

export function remarksOn(reply: ImportReply, { replace, dryRun }: ImportFlags): string[] {
  const { rejected, errors, warnings = [], same_rows_as } = reply;
  const isReplaced = replace && !dryRun;
  const remarks = [
    ...warnings.filter((warning) => !(isReplaced && warning.includes("with other options"))),
    ...(same_rows_as && !isReplaced
      ? ["To keep only the new reading, run the same command with --replace."]
      : []),
    ...(same_rows_as && isReplaced
      ? [`It replaces the same rows of import ${same_rows_as.join(", ")}.`]
      : []),
    ...errors.slice(0, ERRORS_SHOWN).map(({ message }) => message),
    ...(rejected > ERRORS_SHOWN ? [`${rejected - ERRORS_SHOWN} more were rejected.`] : []),
  ];
  return remarks.map((remark) => printable(withFlagNames(remark)));
}

export function summaryOfFile(file: string, reply: ImportReply, flags: ImportFlags): string {
  const { accepted, rejected, rows, repeated_rows, format, encoding, tool, columns } = reply;
  const cells = columns.map(({ name, role, values, note }) => [
    name,
    role,
    values,
    withFlagNames(note ?? ""),
  ]);
  const kind = [tool ?? [], format, encoding].flat().join(", ");
  return [
    printable(`${file}: ${accepted} accepted, ${rejected} rejected, from ${rows} rows (${kind})`),
    ...(cells.length > 0
      ? [formatTable(["column", "read as", "values", "note"], cells.slice(0, COLUMNS_SHOWN))]
      : []),
    ...(cells.length > COLUMNS_SHOWN
      ? [`There are ${cells.length - COLUMNS_SHOWN} more columns. --json lists them.`]
      : []),
    ...(repeated_rows > 0 ? [`${repeated_rows} rows were imported before, and count once.`] : []),
    ...remarksOn(reply, flags),
  ].join("\n");
}

export function tableOfRuns(runs: RunLine[]): string {
  const cells = runs.map(({ name, tool, samples, newRows, state }) => [name, tool, samples, newRows, state]);
  return formatTable(["run", "read as", "samples", "new rows", "state"], cells);
}

export function leftOutRemark(paths: string[]): string {
  const more = paths.length > LEFT_OUT_SHOWN ? `, and ${paths.length - LEFT_OUT_SHOWN} more` : "";
  return printable(
    `Left out: ${paths.slice(0, LEFT_OUT_SHOWN).join(", ")}${more}. To import such a file, name it.`,
  );
}
