import { DELIMITED, FIXED64, VARINT, type WireReader } from "./reader.js";
import { MAX_DEPTH, MAX_PARTS, tooManyParts, type Field, type MessageType, type Scalars } from "./schema.js";

type Fields = Record<string, unknown>;

function wireTypeOf(type: Field["type"]): number {
  if (typeof type !== "string") return DELIMITED;
  switch (type) {
    case "string":
    case "bytes":
    case "hex":
      return DELIMITED;
    case "double":
    case "nanos":
    case "fixed64":
    case "sfixed64":
      return FIXED64;
    default:
      return VARINT;
  }
}

function readScalar(reader: WireReader, type: keyof Scalars): Scalars[keyof Scalars] {
  switch (type) {
    case "string":
      return reader.text();
    case "bytes":
      return reader.text("base64");
    case "hex":
      return reader.text("hex");
    case "nanos":
      return reader.nanosAsMicros();
    default:
      return reader[type]();
  }
}

class BinaryDecoder {
  #parts = 0;

  constructor(private readonly reader: WireReader) {}

  readFields(type: MessageType, message: Fields, depth: number): Fields {
    const { reader } = this;
    while (reader.hasMore()) {
      const tag = reader.tag();
      const field = type.byNumber[tag >>> 3];
      if (field === undefined) reader.skip(tag);
      else if ((tag & 7) === wireTypeOf(field.type)) this.#readField(field, message, depth);
      else if ((tag & 7) === DELIMITED && field.repeated) this.#readPacked(field, message, depth);
      else reader.skip(tag);
    }
    return message;
  }

  #readField(field: Field, message: Fields, depth: number): void {
    if (field.repeated) {
      this.#countPart();
      ((message[field.name] ??= []) as unknown[]).push(this.#readValue(field, undefined, depth));
    } else {
      message[field.name] = this.#readValue(field, message, depth);
    }
  }

  #readPacked(field: Field, message: Fields, depth: number): void {
    const outerEnd = this.reader.enter();
    while (this.reader.hasMore()) this.#readField(field, message, depth);
    this.reader.leave(outerEnd);
  }

  #readValue(field: Field, parent: Fields | undefined, depth: number): unknown {
    const { reader } = this;
    if (typeof field.type === "string") return readScalar(reader, field.type);
    if (field.deferred) {
      const { position } = reader;
      reader.skipDelimited();
      return position;
    }
    if (parent !== undefined) this.#countPart();
    // Protobuf merges a message that is sent twice.
    const message = (parent?.[field.name] ?? {}) as Fields;
    const outerEnd = reader.enter();
    if (depth < MAX_DEPTH) this.readFields(field.type, message, depth + 1);
    reader.leave(outerEnd);
    return message;
  }

  #countPart(): void {
    if (++this.#parts > MAX_PARTS) throw tooManyParts();
  }
}

/** Reads from the reader's position to the end of the message that it is in. */
export function fromBinary<Shape>(reader: WireReader, type: MessageType<Shape>): Shape {
  return new BinaryDecoder(reader).readFields(type, {}, 0) as Shape;
}

/** Reads the delimited message whose length stands at `position`, and leaves the reader after it. */
export function fromBinaryAt<Shape>(reader: WireReader, position: number, type: MessageType<Shape>): Shape {
  reader.position = position;
  const outerEnd = reader.enter();
  const message = fromBinary(reader, type);
  reader.leave(outerEnd);
  return message;
}
