import { z } from "zod";
import { ingestReplySchema, metricKinds } from "../events.js";
import { limits } from "../common/limits.js";
import { rangeFields } from "../common/ranges.js";
import { tagFiltersSchema, tagValueSchema } from "../common/tag-filters.js";
import { userKeyed } from "../common/validation.js";

export const fileLimits = {
  /** As uploaded, and again after decompression. */
  bytes: 64 * 1024 ** 3,
  /** One row, or one JSON value that is not an array. */
  rowCharacters: 16 * 1024 ** 2,
  columns: 10_000,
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

export const importOptionsSchema = z.strictObject({
  name: metricName.optional().describe("Names the metric of a lone value column."),
  tags: userKeyed(tagValueSchema, limits.tagsPerSeries).optional(),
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
export type ColumnRole = (typeof columnRoles)[number];
export type ExportFormat = (typeof exportFormats)[number];
