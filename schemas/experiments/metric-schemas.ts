// What an experiment expects of its metrics, and the check of a value against it.
import { z } from "zod";
import { quote } from "../common/errors.js";
import {
  fromWireNumber,
  isJsonObject,
  nestsDeeperThan,
  own,
  type Json,
  type JsonObject,
} from "../common/json.js";
import { limits } from "../common/limits.js";
import { userKeyed } from "../common/validation.js";

const MAX_METRICS = 1000;

export const metricTypes = ["float", "number", "integer", "boolean", "string", "map"] as const;

export interface MetricSchema {
  type: (typeof metricTypes)[number];
  min?: number;
  max?: number;
  required?: boolean;
  default?: Json;
  unit?: string;
  coerce?: boolean;
  schema?: MetricSchemas;
}
export type MetricSchemas = Record<string, MetricSchema>;

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

/** Text that plainly spells a number or a boolean becomes one, where the schema asks for it. */
export function coerced(value: Json, { type, coerce = true }: MetricSchema): Json {
  if (!coerce || typeof value !== "string" || type === "string" || type === "map") return value;
  const text = value.trim();
  if (type === "boolean") return /^(true|false)$/i.test(text) ? text.toLowerCase() === "true" : value;
  return DECIMAL.test(text) && Number.isFinite(Number(text)) ? Number(text) : value;
}

/** What the value must be and is not, worded to follow "must be". */
export function brokenRule(value: Json, { type, min, max }: MetricSchema): string | undefined {
  if (type === "string") return typeof value === "string" ? undefined : "text";
  if (type === "map") return isJsonObject(value) ? undefined : "an object";
  // A sample can hold a boolean only as 0 or 1.
  if (type === "boolean") return [true, false, 0, 1].includes(value as never) ? undefined : "true or false";
  const number = fromWireNumber(value);
  if (number === undefined || !Number.isFinite(number)) return "a finite number";
  if (type === "integer" && !Number.isInteger(number)) return "a whole number";
  if (min !== undefined && number < min) return `at least ${min}`;
  return max !== undefined && number > max ? `at most ${max}` : undefined;
}

/** The measurements, coerced and with defaults filled in. What is wrong with them goes into `violations`. */
export function conform(
  values: JsonObject,
  schemas: MetricSchemas,
  violations: string[],
  path = "",
): JsonObject {
  const conformed = new Map(Object.entries(values));
  for (const [name, schema] of Object.entries(schemas)) {
    const given = own(values, name) ?? schema.default ?? null;
    if (given === null) {
      if (schema.required) violations.push(`${quote(path + name)} is missing, but is required`);
      continue;
    }
    const value = coerced(given, schema);
    const rule = brokenRule(value, schema);
    if (rule !== undefined) violations.push(`${quote(path + name)} is ${quote(value)}, but must be ${rule}`);
    const fields =
      schema.schema && isJsonObject(value) && conform(value, schema.schema, violations, `${path}${name}.`);
    conformed.set(name, fields || value);
  }
  return Object.fromEntries(conformed);
}

const nestedSchemas = z.unknown().transform((fields, context): MetricSchemas | undefined => {
  if (nestsDeeperThan(fields, limits.nesting)) {
    context.issues.push({ code: "custom", message: "which nests too deeply", input: fields });
    return undefined;
  }
  const result = metricSchemasSchema.safeParse(fields);
  context.issues.push(...((result.error?.issues ?? []) as z.core.$ZodRawIssue[]));
  return result.data;
});

const metricSchema = z
  .strictObject({
    type: z.enum(metricTypes).default("float"),
    min: z.number().optional(),
    max: z.number().optional(),
    required: z.boolean().optional(),
    default: z.custom<Json>().optional().describe("Stands in for a measurement that an event lacks."),
    unit: z.string().max(64).optional(),
    coerce: z.boolean().optional().describe('False refuses text such as "0.85" where a number is due.'),
    schema: nestedSchemas.optional().describe("For a map: the schema of each of its fields."),
  })
  .refine(({ min = -Infinity, max = Infinity }) => min <= max, 'in which "min" is above "max"')
  .refine(({ type, schema }) => type === "map" || !schema, 'in which "schema" needs the type "map"')
  .refine(
    (schema) => schema.default == null || brokenRule(schema.default, schema) === undefined,
    'in which "default" breaks the type or the range',
  );

export const metricSchemasSchema: z.ZodType<MetricSchemas, Record<string, Partial<MetricSchema>>> = userKeyed(
  metricSchema,
  MAX_METRICS,
) as z.ZodType<MetricSchemas, Record<string, Partial<MetricSchema>>>;
