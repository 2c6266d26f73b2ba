import { CupelError, quote } from "../../schemas/common/errors.js";
import { isJsonObject, own, type Json, type JsonObject } from "../../schemas/common/json.js";
import { stageLimits, type OptionType, type PrimitiveType, type StageSchema } from "../../schemas/stages.js";
import { canonicalJson } from "../ensembles/normalization.js";
import { listNames } from "../settings.js";
import { MODULE } from "./types.js";

export interface OptionError {
  path: string;
  message: string;
}

export interface OptionsVerdict {
  valid: boolean;
  errors: OptionError[];
  /** As given, with the defaults of those left out. */
  options: JsonObject;
}

const ATOM_LENGTH = 255;
const CAPTURE = /^&?[A-Za-z_][\w.]*[?!]?\/(\d+)$/;

const primitives: Record<PrimitiveType, { words: string; holds(value: Json): boolean }> = {
  string: { words: "text", holds: (value) => typeof value === "string" },
  integer: { words: "a whole number", holds: Number.isInteger },
  float: { words: "a number", holds: Number.isFinite },
  boolean: { words: "true or false", holds: (value) => typeof value === "boolean" },
  atom: {
    words: `a name of 1 to ${ATOM_LENGTH} characters`,
    holds: (value) => typeof value === "string" && value !== "" && value.length <= ATOM_LENGTH,
  },
  map: { words: "an object", holds: isJsonObject },
  list: { words: "a list", holds: Array.isArray },
  module: {
    words: 'the name of a module, such as "My.Stage"',
    holds: (value) => typeof value === "string" && MODULE.test(value),
  },
  any: { words: "anything", holds: () => true },
};

function describe(type: OptionType): string {
  if (typeof type === "string") return primitives[type].words;
  if ("struct" in type) return `an object whose "__struct__" is ${quote(type.struct)}`;
  if ("enum" in type) return `one of ${listNames(type.enum as string[])}`;
  if ("function" in type) return `a function's name and arity, such as "My.Module.run/${type.function}"`;
  if ("union" in type) return type.union.map(describe).join(", or ");
  if ("tuple" in type) return `a list of length ${type.tuple.length}`;
  return "list" in type ? "a list" : "an object";
}

function moduleName(name: Json | undefined): string | undefined {
  return typeof name === "string" ? name.replace(/^Elixir\./, "") : undefined;
}

/** JSON's keys are always text, so "1" may stand for the number and "true" for the boolean. */
function readingsOf(key: string): Json[] {
  if (key === "true" || key === "false") return [key, key === "true"];
  return String(Number(key)) === key ? [key, Number(key)] : [key];
}

/** Checks values against types, within one budget: unions inside lists multiply the work. */
export class TypeChecker {
  #checks = 0;
  readonly #choices = new Map<Json[], Set<string>>();

  errorsOf(value: Json, type: OptionType, path: string): OptionError[] {
    if (!this.#hasShape(value, type)) {
      this.#spend(typeof type === "object" && "union" in type ? type.union.length : 0);
      return [{ path, message: `${quote(path)} is ${quote(value)}, but must be ${describe(type)}.` }];
    }
    const inParts = this.#partsOf(value, type).flatMap(([place, part, partType]) =>
      this.errorsOf(part, partType, `${path}.${place}`),
    );
    const inKeys = this.#badKeys(value, type).map(([key, keyType]) => ({
      path: `${path}.${key}`,
      message: `${quote(path)} has the key ${quote(key)}, but each key must be ${describe(keyType)}.`,
    }));
    return [...inKeys, ...inParts];
  }

  #fits(value: Json, type: OptionType): boolean {
    return (
      this.#hasShape(value, type) &&
      this.#badKeys(value, type).length === 0 &&
      this.#partsOf(value, type).every(([, part, partType]) => this.#fits(part, partType))
    );
  }

  /** Looks at the value itself, and not yet at what it holds. */
  #hasShape(value: Json, type: OptionType): boolean {
    this.#spend(1);
    if (typeof type === "string") return primitives[type].holds(value);
    if ("struct" in type)
      return isJsonObject(value) && moduleName(value.__struct__) === moduleName(type.struct);
    if ("enum" in type) return this.#isAmong(value, type.enum);
    if ("function" in type)
      return typeof value === "string" && Number(CAPTURE.exec(value)?.[1]) === type.function;
    if ("union" in type) return type.union.some((member) => this.#fits(value, member));
    if ("tuple" in type) return Array.isArray(value) && value.length === type.tuple.length;
    return "list" in type ? Array.isArray(value) : isJsonObject(value);
  }

  #partsOf(value: Json, type: OptionType): [place: string, part: Json, type: OptionType][] {
    if (typeof type === "string" || !("list" in type || "map" in type || "tuple" in type)) return [];
    const entries = Object.entries(value as JsonObject);
    this.#spend(entries.length);
    return entries.map(([place, part], index) => {
      if ("tuple" in type) return [place, part, type.tuple[index]];
      return [place, part, "list" in type ? type.list : type.map[1]];
    });
  }

  #badKeys(value: Json, type: OptionType): [key: string, type: OptionType][] {
    if (typeof type === "string" || !("map" in type)) return [];
    const [keyType] = type.map;
    return Object.keys(value as JsonObject)
      .filter((key) => !readingsOf(key).some((reading) => this.#fits(reading, keyType)))
      .map((key) => [key, keyType]);
  }

  #isAmong(value: Json, choices: Json[]): boolean {
    const texts = this.#choices.get(choices) ?? new Set(choices.map(canonicalJson));
    this.#choices.set(choices, texts);
    const text = canonicalJson(value);
    this.#spend(Math.floor(text.length / 64));
    return texts.has(text);
  }

  #spend(checks: number): void {
    this.#checks += checks;
    if (this.#checks <= stageLimits.checks) return;
    throw new CupelError(
      "query_too_costly",
      `Checking these values takes over ${stageLimits.checks} steps, which is the limit. Send fewer, or use a simpler type.`,
    );
  }
}

/** Lists every way in which `given` breaks the schema. An option without a type may be anything. */
export function validateStageOptions(schema: StageSchema, given: JsonObject): OptionsVerdict {
  const options = { ...schema.defaults, ...given };
  const declared = [...schema.required, ...schema.optional];
  const isDeclared = new Set(declared);
  const typeOf = (name: string): OptionType => own(schema.types, name) ?? "any";
  const checker = new TypeChecker();
  const missing = schema.required
    .filter((name) => !Object.hasOwn(options, name))
    .map((path) => ({ path, message: `${quote(path)} is missing. It must be ${describe(typeOf(path))}.` }));
  const advice = declared.length === 0 ? "It takes no options." : `Choose from ${listNames(declared)}.`;
  const wrong = Object.entries(given).flatMap(([path, value]) =>
    isDeclared.has(path)
      ? checker.errorsOf(value, typeOf(path), path)
      : [{ path, message: `${quote(path)} is not an option of ${quote(schema.name)}. ${advice}` }],
  );
  const errors = [...missing, ...wrong];
  return { valid: errors.length === 0, errors, options };
}
