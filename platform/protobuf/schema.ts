import { CupelError } from "../../schemas/common/errors.js";
import type { Micros } from "../../schemas/common/time.js";

/** What each scalar type is read as. Integers of 64 bits become the nearest double. */
export interface Scalars {
  string: string;
  /** Base64. */
  bytes: string;
  /** Bytes, as lower-case hex. JSON spells them so too. */
  hex: string;
  bool: boolean;
  /** Also an enum or a set of flags. */
  int32: number;
  sint32: number;
  uint64: number;
  fixed64: number;
  sfixed64: number;
  /** An int64 that becomes its digits where a double cannot hold it. */
  exactInt64: number | string;
  double: number;
  /** A fixed64 of nanoseconds, read as microseconds. */
  nanos: Micros;
}

export interface FieldOptions {
  repeated?: true;
  /** The binary decoder gives the position of each message, and leaves the reading to its caller. */
  deferred?: true;
  /** The names of an enum's values, in order, which JSON may use instead of numbers. */
  names?: readonly string[];
}

/** A field's number, and its type: a scalar or the name of a message. */
export type FieldDefinition = readonly [number: number, type: string, options?: FieldOptions];
export type Definitions = Record<string, Record<string, FieldDefinition>>;

type Single<All extends Definitions, Type> = Type extends keyof Scalars
  ? Scalars[Type]
  : Decoded<All, Type & keyof All>;

type Value<All extends Definitions, Field extends FieldDefinition> = Field[2] extends { deferred: true }
  ? (Single<All, Field[1]> | number)[]
  : Field[2] extends { repeated: true }
    ? Single<All, Field[1]>[]
    : Single<All, Field[1]>;

/** A message as a plain object. Absent fields are left out. */
export type Decoded<All extends Definitions, Name extends keyof All> = {
  -readonly [Field in keyof All[Name]]?: Value<All, All[Name][Field]>;
};

export interface Field extends FieldOptions {
  name: string;
  type: keyof Scalars | MessageType;
}

export interface MessageType<Shape = unknown> {
  byNumber: (Field | undefined)[];
  /** By the name in camel case and in snake case. */
  byName: Map<string, Field>;
  /** Never set. It carries the type of the decoded object. */
  shape?: Shape;
}

/**
 * A message below this depth is read as empty, which protects the stack. It lies deeper than any value
 * within `limits.nesting` reaches, so the item that holds it is refused and the rest of the request kept.
 */
export const MAX_DEPTH = 256;

/** Messages and list entries in one request. Each may take two bytes to send and fifty to hold. */
export const MAX_PARTS = 8_000_000;

export function defineMessages<All extends Definitions>(
  definitions: All,
): { [Name in keyof All]: MessageType<Decoded<All, Name>> } {
  const types = new Map<string, MessageType>();
  for (const name of Object.keys(definitions)) types.set(name, { byNumber: [], byName: new Map() });
  for (const [messageName, message] of types) {
    for (const [name, [number, type, options]] of Object.entries(definitions[messageName])) {
      const { repeated, deferred, names } = options ?? {};
      const field = { name, type: types.get(type) ?? (type as keyof Scalars), repeated, deferred, names };
      const snakeCase = name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
      message.byNumber[number] = field;
      message.byName.set(name, field).set(snakeCase, field);
    }
  }
  return Object.fromEntries(types) as ReturnType<typeof defineMessages<All>>;
}

export function tooManyParts(): CupelError {
  const message = `The request has over ${MAX_PARTS} messages and list entries. Send smaller batches.`;
  return new CupelError("body_too_large", message);
}
