// What the names in a search stand for, and how a comparison is decided.
import { RE2JS } from "re2js";
import { CupelError, messageOf, quote } from "../../../schemas/common/errors.js";
import { orderings, type Comparison, type Name, type Operator } from "./syntax.js";

export type Value = number | string;

export interface Field<Item> {
  /** A field of type `either` holds text, which is compared and ordered as a number where it spells one. */
  type: "number" | "text" | "either";
  /** With several values, a comparison holds if it holds for one. */
  read(item: Item): Value | Value[] | undefined;
  /** What it takes besides the operators of its type. */
  operators?: Operator[];
}

/** The names that a search for one kind of item knows. */
export interface Vocabulary<Item> {
  attributes: Record<string, Field<Item>>;
  /** By each spelling of the entity, as `metrics` is one. */
  entities: Record<string, (key: string) => Field<Item> | undefined>;
}

export const LISTS: Operator[] = ["IN", "NOT IN"];
export const NULLS: Operator[] = ["IS NULL", "IS NOT NULL"];
const TEXT_OPERATORS: Operator[] = ["=", "!=", "LIKE", "ILIKE"];
const ATTRIBUTE_ENTITIES = ["", "attribute", "attributes", "attr", "run", "trace"];

const spelled = ({ entity, key }: Name): string => quote(entity === "" ? key : `${entity}.${key}`);

function refuse(message: string): never {
  throw new CupelError("invalid_request", message);
}

export function fieldOf<Item>({ attributes, entities }: Vocabulary<Item>, name: Name): Field<Item> {
  const { entity, key } = name;
  if (ATTRIBUTE_ENTITIES.includes(entity)) {
    if (Object.hasOwn(attributes, key)) return attributes[key];
    refuse(`${spelled(name)} is not an attribute. Use one of: ${Object.keys(attributes).join(", ")}.`);
  }
  const field = Object.hasOwn(entities, entity) ? entities[entity](key) : undefined;
  const known = ["attributes", ...Object.keys(entities).filter((word) => word.endsWith("s"))];
  return field ?? refuse(`${spelled(name)} cannot be searched. A name begins with: ${known.join(", ")}.`);
}

export function numberIn(value: Value): number | undefined {
  if (typeof value === "number") return value;
  return /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i.test(value) ? Number(value) : undefined;
}

/** By RE2, whose time is linear whatever the pattern. */
function patternOf(operator: Operator, operand: string): (text: string) => boolean {
  if (operator === "RLIKE") {
    try {
      const expression = RE2JS.compile(operand);
      return (text) => expression.matcher(text).find();
    } catch (error) {
      refuse(`${quote(operand)} is not a regular expression: ${messageOf(error)}.`);
    }
  }
  const source = operand.replace(
    /[%_]|[^%_]+/g,
    (part) => ({ "%": ".*", _: "." })[part] ?? RE2JS.quote(part),
  );
  const pattern = RE2JS.compile(source, RE2JS.DOTALL | (operator === "ILIKE" ? RE2JS.CASE_INSENSITIVE : 0));
  return (text) => pattern.matches(text);
}

const relations: Record<string, (left: Value, right: Value) => boolean> = {
  "=": (left, right) => left === right,
  "!=": (left, right) => left !== right,
  "<": (left, right) => left < right,
  "<=": (left, right) => left <= right,
  ">": (left, right) => left > right,
  ">=": (left, right) => left >= right,
};

function valueTest({ operator, operand }: Comparison): (value: Value) => boolean {
  if (Array.isArray(operand)) {
    const listed = new Set<Value>(operand);
    return (value) => listed.has(value) === (operator === "IN");
  }
  if (typeof operand === "number") {
    return (value) => {
      const number = numberIn(value);
      return number !== undefined && relations[operator](number, operand);
    };
  }
  if (!operator.endsWith("LIKE")) return (value) => relations[operator](value, operand!);
  const matches = patternOf(operator, operand!);
  return (value) => matches(String(value));
}

function checkTypes({ type, operators = [] }: Field<never>, { name, operator, operand }: Comparison): void {
  const isNumeric = typeof operand === "number";
  if (type === "number" && !isNumeric) refuse(`${spelled(name)} is a number, so compare it with a number.`);
  if (type === "text" && isNumeric) refuse(`${spelled(name)} is text, so put ${operand} in quotes.`);
  const allowed: readonly Operator[] = isNumeric ? orderings : [...TEXT_OPERATORS, ...operators];
  if (!allowed.includes(operator))
    refuse(`${spelled(name)} cannot take ${operator} there. Use one of: ${allowed.join(", ")}.`);
}

/** An item that lacks the field passes no comparison but IS NULL. */
export function testOf<Item>(field: Field<Item>, comparison: Comparison): (item: Item) => boolean {
  checkTypes(field, comparison);
  if (NULLS.includes(comparison.operator))
    return (item) => (field.read(item) === undefined) === (comparison.operator === "IS NULL");
  const holds = valueTest(comparison);
  return (item) => {
    const value = field.read(item);
    return Array.isArray(value) ? value.some(holds) : value !== undefined && holds(value);
  };
}
