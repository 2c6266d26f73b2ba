import { RE2JS } from "re2js";
import { z } from "zod";
import { messageOf } from "./errors.js";
import { limits } from "./limits.js";
import { storedId } from "../traces/lineage.js";
import { userKeyed } from "./validation.js";

const MAX_CHOICES = 10_000;
const MAX_REGEX_LENGTH = 4096;

/** Tag values are kept as text, whatever they came as. */
export const tagValueSchema = z
  .union([z.string(), z.number(), z.boolean()], "but must be text, a number or a boolean")
  .transform(String);

const choices = z.union([tagValueSchema, z.array(tagValueSchema).max(MAX_CHOICES)]);

const regexSchema = z
  .string()
  .max(MAX_REGEX_LENGTH)
  .describe("RE2 syntax. It matches anywhere in the value, unless anchored with ^ and $.")
  .superRefine((pattern, context) => {
    try {
      RE2JS.compile(pattern);
    } catch (error) {
      context.addIssue(`which is not an RE2 regular expression: ${messageOf(error)}`);
    }
  });

const operators = z
  .strictObject({ not: choices.optional(), regex: regexSchema.optional() })
  .refine((filter) => Object.keys(filter).length > 0, 'but must have "not" or "regex"');

const tagFilterSchema = z.union(
  [z.string(), z.number().transform(String), z.boolean().transform(String), choices.options[1], operators],
  'but must be a value, a list of values, {"not": …} or {"regex": …}',
);

export const tagFiltersSchema = userKeyed(tagFilterSchema, limits.tagsPerSeries);

export type TagFilter = z.output<typeof tagFilterSchema>;
export type TagFilters = Record<string, TagFilter>;

/** A filter taken apart. A value passes if it meets every part that is present. */
export interface FilterParts {
  anyOf?: string[];
  noneOf?: string[];
  regex?: string;
}

export function filterParts(filter: TagFilter): FilterParts {
  if (typeof filter === "string" || Array.isArray(filter)) return { anyOf: [filter].flat() };
  return { noneOf: filter.not === undefined ? undefined : [filter.not].flat(), regex: filter.regex };
}

/** Adds the stored spelling of each id. The given one stays, since remote write keeps its labels as sent. */
export function withStoredIds(key: string, filter: TagFilter): TagFilter {
  const spellings = (ids: string | string[]): string[] => [
    ...new Set([ids].flat().flatMap((id) => [id, storedId(key, id)])),
  ];
  if (typeof filter === "string" || Array.isArray(filter)) return spellings(filter);
  return filter.not === undefined ? filter : { ...filter, not: spellings(filter.not) };
}

/**
 * The filters as a test in memory, with the meaning that they have in a query. A missing tag is "".
 * Of a key with several values, one must be wanted and none unwanted.
 */
export function compileTagFilters(
  filters: TagFilters,
): (tag: (key: string) => string | string[] | undefined) => boolean {
  const tests = Object.entries(filters).map(([key, filter]) => {
    const { anyOf, noneOf, regex } = filterParts(withStoredIds(key, filter));
    return {
      key,
      anyOf,
      noneOf,
      pattern: regex === undefined ? undefined : RE2JS.compile(regex, RE2JS.DOTALL),
    };
  });
  return (tag) =>
    tests.every(({ key, anyOf, noneOf, pattern }) => {
      const found = tag(key) ?? "";
      const values = typeof found === "string" ? [found] : found;
      if (anyOf !== undefined && !values.some((value) => anyOf.includes(value))) return false;
      if (noneOf !== undefined && values.some((value) => noneOf.includes(value))) return false;
      return pattern === undefined || values.some((value) => pattern.matcher(value).find());
    });
}
