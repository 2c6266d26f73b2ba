import { z } from "zod";
import { latencyProfileSchema, recordingFields } from "./ensembles.js";
import { CupelError, quote } from "./common/errors.js";
import { isJsonObject, nestsDeeperThan, type Json, type JsonObject } from "./common/json.js";
import { limits } from "./common/limits.js";
import { lineageKeys } from "./traces/lineage.js";
import { pageFields } from "./common/pages.js";
import { sentence } from "./common/validation.js";

export const STAGES = "stages";

export const stageLimits = {
  stages: 1000,
  /** Of a schema or of options, as JSON. */
  characters: 256 * 1024,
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

export function schemaWithoutOptions(name: string, description: string): StageSchema {
  return { name, description, required: [], optional: [], types: {} };
}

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

/** Takes any object within the limits, keys such as `__proto__` included, and is documented as `shape`. */
export function stageBody(shape: z.ZodType = anyObject): z.ZodType<JsonObject> {
  const { $schema: _dialect, ...documented } = z.toJSONSchema(shape);
  const isSmall = (body: JsonObject): boolean =>
    !nestsDeeperThan(body, limits.nesting) && JSON.stringify(body).length <= stageLimits.characters;
  return z
    .custom<JsonObject>(isJsonObject, "but must be an object")
    .refine(
      isSmall,
      sentence(
        `The body is over the limit of ${stageLimits.characters} characters or ${limits.nesting} levels. Send less`,
      ),
    )
    .meta(documented);
}

export function noSuchStage(name: string): CupelError {
  return new CupelError(
    "not_found",
    `The stage ${quote(name)} has no schema. Register one with PUT, or check its spelling.`,
  );
}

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
