import { z } from "zod";
import { ingestReplySchema, metricKinds } from "../events.js";
import { limits } from "../common/limits.js";
import { rangeFields, timeSchema } from "../common/ranges.js";
import { tagFiltersSchema, tagValueSchema } from "../common/tag-filters.js";
import { userKeyed } from "../common/validation.js";

export const fileLimits = {
  /** As uploaded, and again after decompression. */
  bytes: 64 * 1024 ** 3,
  /** One row, or one JSON value that is not an array. */
  rowCharacters: 16 * 1024 ** 2,
  columns: 10_000,
  /** What is read whole: a Parquet file, a workbook or an archive, also once it is unpacked, or one record of an event file. */
  wholeBytes: 256 * 1024 ** 2,
  /** A longer list of numbers inside a row is left out. */
  listLength: 100,
} as const;

function isTimeZone(timeZone: string): boolean {
  try {
    new Intl.DateTimeFormat("en", { timeZone });
    return true;
  } catch {
    return false;
  }
}

const metricName = z.string().min(1).max(limits.nameLength);
const columnList = z.array(z.string()).max(fileLimits.columns).optional();

const fileTags = userKeyed(tagValueSchema, limits.tagsPerSeries).optional();

const fileContextSchema = z.strictObject({
  tags: fileTags.describe("Such as the run's id. The option of the same name wins."),
  name: metricName.optional().describe("The name of a metric that the file itself does not name."),
  prefix: metricName.optional().describe("Put before each metric's name."),
  time: timeSchema.optional().describe("For rows that have none."),
});

export const importOptionsSchema = z.strictObject({
  name: metricName.optional().describe("Names the metric of a lone value column."),
  tags: fileTags,
  kind: z.enum(metricKinds).optional(),
  format: z.enum(["csv", "tsv", "json", "jsonl"]).optional(),
  encoding: z.string().optional(),
  delimiter: z
    .union([z.literal("tab"), z.string().regex(/^[^"\r\n]$/)], 'but must be one character, or "tab"')
    .optional(),
  header_line: z.int().min(1).optional(),
  decimal: z.enum(["point", "comma"]).optional(),
  date_order: z.enum(["dmy", "mdy", "ymd"]).optional(),
  time_unit: z.enum(["s", "ms", "us", "ns", "excel"]).optional(),
  timezone: z.string().refine(isTimeZone, "but must be a time zone such as Europe/Berlin").optional(),
  time_column: z.string().optional(),
  step_column: z.string().optional(),
  tag_columns: columnList,
  metric_columns: columnList,
  ignore_columns: columnList,
  sheet: z.string().optional().describe("Of a workbook. Left out, the first that has numbers."),
  context: fileContextSchema.optional().describe("What the file's path and its neighbours say of it."),
  part_of: z
    .string()
    .regex(/^[\w.-]{1,60}$/, "but must be at most 60 letters, digits, dots and dashes")
    .optional()
    .describe("Begins the import's id. Erasing by it takes back all the imports that share it."),
  growing: z
    .boolean()
    .optional()
    .describe("The file is being written, so a last line without an end is left out."),
  again: z.boolean().optional().describe("Imports even the rows that release 0.1.0 imported."),
  dry_run: z.boolean().optional().describe("Says how the file would be read, and keeps nothing."),
  progress: z.boolean().optional().describe("Answers in JSON Lines: progress, then the reply or an error."),
  wait: z.boolean().optional(),
});

const columnRoles = [
  "metric",
  "tag",
  "lineage",
  "timestamp",
  "time_of_day",
  "step",
  "name",
  "value",
  "kind",
  "unit",
  "ignored",
] as const;

export const importReplySchema = ingestReplySchema.extend({
  import_id: z.string().optional().describe("Takes the import back, as a field of an erasure."),
  same_rows_as: z
    .array(z.string())
    .optional()
    .describe("Imports that brought these rows with other options."),
  tool: z.string().optional().describe("The tool that wrote the file, if it was recognised."),
  first_time: z.string().optional(),
  last_time: z.string().optional(),
  curve: z
    .object({ series: z.string(), first_step: z.int(), last_step: z.int() })
    .optional()
    .describe("The file's first series that has steps, by a digest."),
  rows: z.int(),
  repeated_rows: z.int().describe("Rows that an earlier import brought. They are stored once."),
  format: z.string(),
  encoding: z.string(),
  delimiter: z.string().optional(),
  header_line: z.int().optional(),
  columns: z.array(
    z.object({ name: z.string(), role: z.enum(columnRoles), values: z.int(), note: z.string().optional() }),
  ),
});

export interface ImportProgress {
  phase: "checking" | "importing";
  /** From 0 to 1. */
  done: number;
}

export const exportFormats = ["csv", "jsonl", "parquet", "prometheus", "influx", "datadog", "otlp"] as const;

export const exportQuerySchema = z.strictObject({
  format: z.enum(exportFormats).default("jsonl"),
  name: metricName.optional().describe("Left out, every metric is exported."),
  tags: tagFiltersSchema.optional(),
  ...rangeFields,
});

/** The first columns of a CSV export, by which an import knows one. */
export const exportColumns = ["name", "timestamp", "value", "step", "kind", "unit", "start", "distribution"];
/** The last column of an export that has cumulative series. */
export const SCOPE_COLUMN = "cupel.scope";

export type ImportOptions = z.output<typeof importOptionsSchema>;
export type ImportReply = z.output<typeof importReplySchema>;
export type FileContext = z.input<typeof fileContextSchema>;
export type FileCurve = NonNullable<ImportReply["curve"]>;
export type ColumnRole = (typeof columnRoles)[number];
export type ExportFormat = (typeof exportFormats)[number];

/** Parts of one series follow each other, and share at most the few steps that a restart repeats. Runs share most. */
export function areRivalCurves(one: FileCurve, other: FileCurve): boolean {
  const shared = Math.min(one.last_step, other.last_step) - Math.max(one.first_step, other.first_step);
  const shorter = Math.min(one.last_step - one.first_step, other.last_step - other.first_step);
  return one.series === other.series && (one.first_step === other.first_step || 2 * shared > shorter);
}
