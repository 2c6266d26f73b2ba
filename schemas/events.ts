import { z } from "zod";
import { fromWireNumber, isJsonObject, type JsonObject } from "./common/json.js";
import { limits } from "./common/limits.js";
import { timeSchema } from "./common/ranges.js";
import { severities, type Severity } from "./log/records.js";
import { tagValueSchema } from "./common/tag-filters.js";
import { userKeyed } from "./common/validation.js";

export const metricKinds = ["gauge", "counter", "histogram"] as const;

const valueRule = 'but must be a number, "NaN", "Infinity" or "-Infinity"';
const valueSchema = z
  .custom<number | string>((value) => fromWireNumber(value) !== undefined, valueRule)
  .meta({ anyOf: [{ type: "number" }, { enum: ["NaN", "Infinity", "-Infinity"] }] })
  .transform((value) => fromWireNumber(value)!);

const idSchema = z
  .union([z.string().max(limits.idLength), z.number()], "but must be text or a number")
  .transform(String)
  .nullish();

const objectSchema = z.custom<JsonObject>(isJsonObject, "but must be an object").meta({ type: "object" });

const severityAliases = new Map<string, Severity>([
  ...severities.map((severity) => [severity, severity] as const),
  ["notice", "info"],
  ["warn", "warning"],
  ["fatal", "critical"],
  ["alert", "critical"],
  ["emergency", "critical"],
]);

export const severitySchema = z
  .string()
  .describe(`One of ${severities.join(", ")}, in any letter case.`)
  .refine((text) => severityAliases.has(text.toLowerCase()), `but must be one of ${severities.join(", ")}`)
  .transform((text) => severityAliases.get(text.toLowerCase())!);

// `null` counts as absent throughout, since that is how most languages write a missing value.
const commonFields = {
  timestamp: timeSchema.nullish(),
  step: z.int().min(0).nullish(),
  tags: userKeyed(tagValueSchema.nullable(), limits.tagsPerSeries).nullish(),
  metadata: objectSchema.nullish(),
  id: idSchema.describe("Makes a resend of this event harmless."),
  work_id: idSchema,
  plan_id: idSchema,
  step_id: idSchema,
  trace_id: idSchema,
  span_id: idSchema,
  experiment_id: idSchema,
  run_id: idSchema,
};

const nameSchema = z.string().min(1).max(limits.nameLength);

export const metricEventSchema = z
  .object({
    type: z.literal("metric").nullish(),
    name: nameSchema,
    kind: z.enum(metricKinds).nullish(),
    value: valueSchema.nullish().describe("A counter's increment is 1 if left out."),
    ...commonFields,
  })
  .refine((metric) => metric.value != null || metric.kind === "counter", {
    message: '"value" is missing. Send a number, or set "type" to "event" or "kind" to "counter"',
    params: { whole: true },
  });

export const telemetryEventSchema = z.object({
  type: z.literal("event"),
  name: z
    .union([nameSchema, z.array(nameSchema).min(1)], "but must be dotted text or a list of its parts")
    .transform((name) => (typeof name === "string" ? name : name.join("."))),
  measurements: objectSchema.nullish(),
  severity: severitySchema.nullish(),
  ...commonFields,
});

const anyEventSchema = z.union([metricEventSchema, telemetryEventSchema]);
export const eventsBodySchema = z.union([anyEventSchema, z.array(anyEventSchema)]);

export const ingestReplySchema = z.object({
  accepted: z.int(),
  rejected: z.int(),
  errors: z.array(z.object({ index: z.int(), message: z.string() })),
  warnings: z.array(z.string()).optional(),
});

export type MetricEvent = z.output<typeof metricEventSchema>;
export type TelemetryEvent = z.output<typeof telemetryEventSchema>;
export type IngestReply = z.output<typeof ingestReplySchema>;
