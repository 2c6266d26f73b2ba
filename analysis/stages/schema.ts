import { CupelError, quote } from "../../schemas/common/errors.js";
import { isJsonObject, own, type Json, type JsonObject } from "../../schemas/common/json.js";
import type { StageSchema } from "../../schemas/stages.js";
import { TypeChecker } from "./options.js";
import { readType } from "./types.js";

const SEMVER = /^(?:0|[1-9]\d*)\.(?:0|[1-9]\d*)\.(?:0|[1-9]\d*)(?:-[\dA-Za-z.-]+)?(?:\+[\dA-Za-z.-]+)?$/;
const NAME_LENGTH = 255;

interface FieldRule {
  /** Worded to follow "must be". */
  words: string;
  holds(value: Json): boolean;
  isRequired?: boolean;
}

const isName = (value: Json): value is string =>
  typeof value === "string" && value !== "" && value.length <= NAME_LENGTH;

const nameList: FieldRule = {
  words: "a list of option names, which may be empty",
  holds: (value) => Array.isArray(value) && value.every(isName),
  isRequired: true,
};
const object: FieldRule = { words: "an object", holds: isJsonObject };
const version: FieldRule = {
  words: 'a version such as "1.0.0"',
  holds: (value) => typeof value === "string" && SEMVER.test(value),
};

const fieldRules: Record<keyof StageSchema, FieldRule> = {
  name: { words: `text of 1 to ${NAME_LENGTH} characters`, holds: isName, isRequired: true },
  description: {
    words: "text that is not empty",
    holds: (value) => typeof value === "string" && value.trim() !== "",
    isRequired: true,
  },
  required: nameList,
  optional: nameList,
  types: { ...object, isRequired: true },
  defaults: object,
  version,
  __schema_version__: version,
  __extensions__: object,
};

function fieldErrors(definition: JsonObject): string[] {
  const faulty = Object.entries(fieldRules).flatMap(([field, { words, holds, isRequired }]) => {
    const value = own(definition, field);
    if (value === undefined) return isRequired ? [`${quote(field)} is missing. It must be ${words}.`] : [];
    return holds(value) ? [] : [`${quote(field)} is ${quote(value)}, but must be ${words}.`];
  });
  const unknown = Object.keys(definition)
    .filter((field) => !Object.hasOwn(fieldRules, field))
    .map(
      (field) =>
        `${quote(field)} is not a known field. Check its spelling, or move it into "__extensions__".`,
    );
  return [...faulty, ...unknown];
}

const namesIn = (value: Json | undefined): string[] => (Array.isArray(value) ? value.filter(isName) : []);
const entriesIn = (value: Json | undefined): [string, Json][] =>
  isJsonObject(value) ? Object.entries(value) : [];

/** Checks a stage's definition and gives it with its types in object form. Throws one error that lists every fault. */
export function readStageSchema(definition: JsonObject): StageSchema {
  const errors = fieldErrors(definition);
  const optional = new Set(namesIn(definition.optional));
  const declared = new Set<string>();
  for (const name of [...namesIn(definition.required), ...namesIn(definition.optional)]) {
    if (declared.has(name))
      errors.push(`${quote(name)} is listed twice in "required" and "optional". Keep one.`);
    declared.add(name);
  }
  const types = Object.fromEntries(
    entriesIn(definition.types).map(([name, spec]) => {
      if (!declared.has(name))
        errors.push(
          `"types" names ${quote(name)}, which is not an option. Add it to "required" or "optional".`,
        );
      return [name, readType(spec, `types.${name}`, errors)];
    }),
  );
  const checker = new TypeChecker();
  for (const [name, value] of entriesIn(definition.defaults)) {
    if (!optional.has(name))
      errors.push(
        `"defaults" names ${quote(name)}, which is not in "optional". List it there, or remove its default.`,
      );
    for (const { message } of checker.errorsOf(value, own(types, name) ?? "any", `defaults.${name}`))
      errors.push(message);
  }
  if (errors.length > 0) throw new CupelError("invalid_request", errors.join(" "), { details: { errors } });
  return { ...definition, types } as StageSchema;
}
