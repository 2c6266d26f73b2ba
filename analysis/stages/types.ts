import { quote } from "../../schemas/common/errors.js";
import { isJsonObject, type Json } from "../../schemas/common/json.js";
import { primitiveTypes, stageLimits, type OptionType } from "../../schemas/stages.js";

export const MODULE = /^[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)*$/;
const MOST_ARGUMENTS = 255;

/** What each compound type takes, worded to follow "must be". */
const operands = new Map([
  ["struct", 'the name of a module, such as "My.Config"'],
  ["enum", "a list of at least one value"],
  ["list", "a type"],
  ["map", "a list of two types, for the keys and the values"],
  ["function", `a number of arguments from 0 to ${MOST_ARGUMENTS}`],
  ["union", "a list of at least one type"],
  ["tuple", "a list of types"],
]);

/** Elixir's `{:map, k, v}` goes into JSON as `{"map": [k, v]}` or, word for word, as `["map", k, v]`. */
function takeApart(spec: Json): [kind: Json, operand: Json] | undefined {
  if (Array.isArray(spec)) {
    if (spec[0] === "map") return ["map", spec.slice(1)];
    return spec.length === 2 ? [spec[0], spec[1]] : undefined;
  }
  const entries = isJsonObject(spec) ? Object.entries(spec) : [];
  return entries.length === 1 ? entries[0] : undefined;
}

function readCompound(
  kind: string,
  operand: Json,
  readPart: (spec: Json, place: string) => OptionType,
): OptionType | undefined {
  if (kind === "list") return { list: readPart(operand, kind) };
  if (kind === "struct")
    return typeof operand === "string" && MODULE.test(operand) ? { struct: operand } : undefined;
  if (kind === "function") {
    const arity = Number.isInteger(operand) ? Number(operand) : -1;
    return arity >= 0 && arity <= MOST_ARGUMENTS ? { function: arity } : undefined;
  }
  if (!Array.isArray(operand)) return undefined;
  if (kind === "enum") return operand.length > 0 ? { enum: operand } : undefined;
  const parts = operand.map((part, index) => readPart(part, `${kind}.${index}`));
  if (kind === "map") return parts.length === 2 ? { map: [parts[0], parts[1]] } : undefined;
  if (kind === "union") return parts.length > 0 ? { union: parts } : undefined;
  return { tuple: parts };
}

/** Gives a type in its object form. Each faulty part is reported, and read as "any" so that checking can go on. */
export function readType(spec: Json, path: string, errors: string[], depth = 1): OptionType {
  const refuse = (message: string): OptionType => {
    errors.push(message);
    return "any";
  };
  const primitive = primitiveTypes.find((name) => name === spec);
  if (primitive !== undefined) return primitive;
  if (depth > stageLimits.typeDepth)
    return refuse(`${quote(path)} is nested over ${stageLimits.typeDepth} levels deep. Flatten it.`);
  const [kind, operand = null] = takeApart(spec) ?? [];
  if (typeof kind !== "string" || !operands.has(kind)) {
    return refuse(
      `${quote(path)} is ${quote(spec)}, which is not a type. Use one of ${primitiveTypes.join(", ")}, or an object with one of the keys ${[...operands.keys()].join(", ")}.`,
    );
  }
  return (
    readCompound(kind, operand, (part, place) => readType(part, `${path}.${place}`, errors, depth + 1)) ??
    refuse(`${quote(`${path}.${kind}`)} is ${quote(operand)}, but must be ${operands.get(kind)}.`)
  );
}
