import { z } from "zod";
import { latencyProfileSchema, recordingFields } from "./ensembles.js";
import type { Json, JsonObject } from "./json.js";
import { lineageKeys } from "./lineage.js";
import { pageFields } from "./pages.js";

export const STAGES = "stages";

/** The metrics that the end of a stage gives. */
export const stageMetrics = {
  duration: "pipeline_stage_duration_ms",
  failed: "pipeline_stage_failed",
} as const;

export const stageLimits = {
  stages: 1000,
  schemaBytes: 64 * 1024,
  typeDepth: 16,
  /** Comparisons of a value with a type, in one validation. */
  checks: 200_000,
  /** Of each kind, in a stage's lineage. */
  ids: 10,
} as const;

export const primitiveTypes = [
  "string",
  "integer",
  "float",
  "boolean",
  "atom",
  "map",
  "list",
  "module",
  "any",
] as const;
export type PrimitiveType = (typeof primitiveTypes)[number];

export type OptionType =
  | PrimitiveType
  | { struct: string }
  | { enum: Json[] }
  | { list: OptionType }
  | { map: [OptionType, OptionType] }
  | { function: number }
  | { union: OptionType[] }
  | { tuple: OptionType[] };

/** This shape is stored: add optional fields only. */
export type StageSchema = {
  name: string;
  description: string;
  required: string[];
  optional: string[];
  types: Record<string, OptionType>;
  defaults?: JsonObject;
  version?: string;
  __schema_version__?: string;
  __extensions__?: JsonObject;
};

const anyObject = z.record(z.string(), z.unknown());

/** For the OpenAPI document. `readStageSchema` does the checking, since it lists every error. */
export const stageDefinitionSchema = z.object({
  name: z.string().optional(),
  description: z.string(),
  required: z.array(z.string()),
  optional: z.array(z.string()),
  types: anyObject.describe(
    `For each option one of ${primitiveTypes.join(", ")}, or an object with one of the keys struct, enum, list, map, function, union and tuple.`,
  ),
  defaults: anyObject.optional(),
  version: z.string().optional(),
  __schema_version__: z.string().optional(),
  __extensions__: anyObject.optional(),
});

const activitySchema = z.object({
  runs: z.int(),
  failures: z.int(),
  failure_rate: z.number(),
  last_run: z.string(),
  duration_ms: latencyProfileSchema.nullable(),
  follows: z.array(z.string()).describe("The stages that ended just before it in the same piece of work."),
  lineage: z.partialRecord(z.enum(lineageKeys), z.object({ count: z.int(), ids: z.array(z.string()) })),
});

export const stageReplySchema = stageDefinitionSchema.extend({
  name: z.string(),
  source: z.enum(["cupel", "registered", "events"]).describe("`events`: it has run, but has no schema."),
  activity: activitySchema.nullable(),
});

export const stageQuerySchema = z.strictObject(recordingFields);
export const stagesQuerySchema = stageQuerySchema.extend(pageFields);
export const stagesReplySchema = z.object({
  stages: z.array(stageReplySchema),
  next_cursor: z.string().nullable(),
});

export const validationReplySchema = z.object({
  valid: z.boolean(),
  errors: z.array(z.object({ path: z.string(), message: z.string() })),
  options: anyObject.describe("The options as sent, with the defaults of those left out."),
});

export type StageActivity = z.output<typeof activitySchema>;
export type StageReply = z.output<typeof stageReplySchema>;
export type StagesReply = z.output<typeof stagesReplySchema>;
