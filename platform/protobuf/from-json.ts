import { CupelError, quote } from "../../schemas/common/errors.js";
import { fromWireNumber, isJsonObject } from "../../schemas/common/json.js";
import { MAX_DEPTH, MAX_PARTS, tooManyParts, type Field, type MessageType, type Scalars } from "./schema.js";

const DECIMAL = /^-?\d+(\.\d+)?([eE][+-]?\d+)?$/;
const DIGITS = /^-?\d{1,20}$/;
const BASE64 = /^[\w+/-]*={0,2}$/;

function readDouble(value: unknown): number | undefined {
  return typeof value === "string" && DECIMAL.test(value) ? Number(value) : fromWireNumber(value);
}

function readInteger(value: unknown, lowest: number, highest: number): number | undefined {
  const number = readDouble(value) ?? NaN;
  return Number.isInteger(number) && number >= lowest && number <= highest ? number : undefined;
}

const readInt32 = (value: unknown): number | undefined => readInteger(value, -(2 ** 31), 2 ** 32 - 1);
const readInt64 = (value: unknown): number | undefined => readInteger(value, -(2 ** 63), 2 ** 63);
const readUint64 = (value: unknown): number | undefined => readInteger(value, 0, 2 ** 64);

function readExactInt64(value: unknown): number | string | undefined {
  const number = readInt64(value);
  if (number === undefined || Number.isSafeInteger(number)) return number;
  return String(BigInt(typeof value === "string" && DIGITS.test(value) ? value : number));
}

function readNanos(value: unknown): number | undefined {
  if (typeof value === "string" && /^\d{4,20}$/.test(value)) return Number(value.slice(0, -3));
  const nanos = readUint64(value);
  return nanos === undefined ? undefined : Number(BigInt(nanos) / 1000n);
}

function readBytes(value: unknown): string | undefined {
  const isBase64 = typeof value === "string" && BASE64.test(value);
  return isBase64 ? Buffer.from(value, "base64").toString("base64") : undefined;
}

/** How to read each scalar, and what to ask for if that gives `undefined`. */
const scalars: Record<keyof Scalars, { read: (value: unknown) => unknown; expected: string }> = {
  string: { read: (value) => (typeof value === "string" ? value : undefined), expected: "a string" },
  bytes: { read: readBytes, expected: "base64" },
  hex: { read: (value) => (typeof value === "string" ? value.toLowerCase() : undefined), expected: "hex" },
  bool: { read: (value) => (typeof value === "boolean" ? value : undefined), expected: "true or false" },
  int32: { read: readInt32, expected: "a 32-bit integer" },
  sint32: { read: readInt32, expected: "a 32-bit integer" },
  uint64: { read: readUint64, expected: "a whole number that is not negative" },
  fixed64: { read: readUint64, expected: "a whole number that is not negative" },
  sfixed64: { read: readInt64, expected: "a 64-bit integer" },
  exactInt64: { read: readExactInt64, expected: "a 64-bit integer" },
  double: { read: readDouble, expected: "a number" },
  nanos: { read: readNanos, expected: "whole nanoseconds since 1970" },
};

class JsonDecoder {
  readonly #path: (string | number)[] = [];
  #parts = 0;

  readMessage(json: unknown, type: MessageType, depth: number): Record<string, unknown> {
    if (!isJsonObject(json)) this.#fail(json, "an object");
    if (++this.#parts > MAX_PARTS) throw tooManyParts();
    const message: Record<string, unknown> = {};
    if (depth > MAX_DEPTH) return message;
    for (const key in json) {
      const field = type.byName.get(key);
      const value = json[key];
      if (field === undefined || value === null) continue;
      this.#path.push(key);
      message[field.name] = field.repeated
        ? this.#readList(value, field, depth)
        : this.#readValue(value, field, depth);
      this.#path.pop();
    }
    return message;
  }

  #readList(json: unknown, field: Field, depth: number): unknown[] {
    if (!Array.isArray(json)) this.#fail(json, "a list");
    return json.map((entry, index) => {
      this.#path.push(index);
      const value = this.#readValue(entry, field, depth);
      this.#path.pop();
      return value;
    });
  }

  #readValue(json: unknown, field: Field, depth: number): unknown {
    if (typeof field.type !== "string") return this.readMessage(json, field.type, depth + 1);
    const scalar = scalars[field.type];
    const value = scalar.read(json);
    if (value !== undefined) return value;
    if (field.names === undefined || typeof json !== "string") this.#fail(json, scalar.expected);
    // A name from a later version counts as unspecified, as an unknown field would.
    return Math.max(0, field.names.indexOf(json));
  }

  #fail(json: unknown, expected: string): never {
    const path = this.#path.map((step) => (typeof step === "number" ? `[${step}]` : `.${step}`)).join("");
    const container = Array.isArray(json) ? "a list" : "an object";
    const found = typeof json === "object" && json !== null ? container : quote(json);
    throw new CupelError("invalid_body", `${path.slice(1) || "The body"} is ${found}. Send ${expected}.`);
  }
}

/** Reads protobuf's JSON form into the same object that `fromBinary` gives. */
export function fromJson<Shape>(json: unknown, type: MessageType<Shape>): Shape {
  return new JsonDecoder().readMessage(json, type, 0) as Shape;
}
