import { z } from "zod";
import { CupelError, quote, type ErrorCode } from "./errors.js";
import { isJsonObject } from "./json.js";

const typeWords: Record<string, string> = {
  string: "text",
  number: "a finite number",
  int: "a whole number",
  boolean: "true or false",
  array: "a list",
  object: "an object",
  record: "an object",
};

function oneOf(values: readonly unknown[]): string {
  return values.length === 1 ? quote(values[0]) : `one of ${values.map(quote).join(", ")}`;
}

function sizeRule(origin: string, bound: string, limit: number | bigint): string {
  if (origin === "string") return `have ${bound} ${limit} character${limit === 1 ? "" : "s"}`;
  return origin === "array" ? `have ${bound} ${limit} item${limit === 1 ? "" : "s"}` : `be ${bound} ${limit}`;
}

/** What the value must do, worded to follow "must". */
function ruleOf(issue: z.core.$ZodIssue): string | undefined {
  switch (issue.code) {
    case "invalid_type":
      return `be ${typeWords[issue.expected] ?? issue.expected}`;
    case "invalid_value":
      return `be ${oneOf(issue.values)}`;
    case "too_big":
      return sizeRule(issue.origin, issue.inclusive ? "at most" : "less than", issue.maximum);
    case "too_small":
      return sizeRule(issue.origin, issue.inclusive ? "at least" : "more than", issue.minimum);
    case "invalid_format":
      return issue.pattern === undefined ? `be a valid ${issue.format}` : `match ${issue.pattern}`;
    case "invalid_union":
      return "options" in issue && issue.options ? `be ${oneOf(issue.options)}` : undefined;
    default:
      return undefined;
  }
}

function valueAt(input: unknown, path: PropertyKey[]): unknown {
  return path.reduce<unknown>(
    (value, key) => (value as Record<PropertyKey, unknown> | undefined)?.[key],
    input,
  );
}

/** Of a union's branches, the one that the sender evidently meant, if there is one. */
function intendedBranch(issue: z.core.$ZodIssueInvalidUnion): z.core.$ZodIssue | undefined {
  const sameType = issue.errors.filter(([first]) => first.path.length > 0 || first.code !== "invalid_type");
  if (sameType.length !== 1) return undefined;
  return { ...sameType[0][0], path: [...issue.path, ...sameType[0][0].path] };
}

/** One sentence that names the field, the cause and the fix. A custom message continues `"field" is value, `. */
export function describeIssue(issue: z.core.$ZodIssue, input: unknown): string {
  const branch = issue.code === "invalid_union" ? intendedBranch(issue) : undefined;
  if (branch !== undefined) return describeIssue(branch, input);

  const field = issue.path.length === 0 ? "It" : quote(issue.path.join("."));
  if (issue.code === "unrecognized_keys") {
    return `${quote([...issue.path, issue.keys[0]].join("."))} is not a known field. Check its spelling, or remove it.`;
  }
  if (issue.code === "custom" && issue.params?.whole) return `${issue.message}.`;

  const value = valueAt(input, issue.path);
  const rule = ruleOf(issue);
  if (value === undefined)
    return rule ? `${field} is missing. It must ${rule}.` : `${field} is missing. Add it.`;
  if (rule !== undefined) return `${field} is ${quote(value)}, but must ${rule}.`;
  const isWorded = /^(but|which|in which) /.test(issue.message);
  return `${field} is ${quote(value)}, ${isWorded ? issue.message : `which is not valid: ${issue.message}`}.`;
}

export function validate<Schema extends z.ZodType>(
  schema: Schema,
  input: unknown,
  code: ErrorCode = "invalid_request",
): z.output<Schema> {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  const sentences = result.error.issues.slice(0, 5).map((issue) => describeIssue(issue, input));
  throw new CupelError(code, sentences.join(" "));
}

/** Options for a `refine` whose message is a whole sentence. */
export function sentence(message: string): { message: string; params: { whole: true } } {
  return { message, params: { whole: true } };
}

/** An object whose keys are users' text. `z.record` would silently drop the key `__proto__`. */
export function userKeyed<Value extends z.ZodType>(
  value: Value,
  maxKeys: number,
): z.ZodType<Record<string, z.output<Value>>, Record<string, z.input<Value>>> {
  const { $schema: _dialect, ...additionalProperties } = z.toJSONSchema(value, {
    io: "input",
    unrepresentable: "any",
  });
  return z
    .custom<Record<string, z.input<Value>>>(isJsonObject, "but must be an object")
    .refine((object) => Object.keys(object).length <= maxKeys, `which is over the limit of ${maxKeys} keys`)
    .meta({ type: "object", additionalProperties })
    .transform((object, context) => {
      const entries = Object.entries(object).map(([key, item]) => {
        const result = value.safeParse(item);
        for (const issue of result.error?.issues ?? []) {
          context.issues.push({ ...issue, path: [key, ...issue.path], input: item } as z.core.$ZodRawIssue);
        }
        return [key, result.data];
      });
      return Object.fromEntries(entries) as Record<string, z.output<Value>>;
    });
}
