import { CupelError } from "../../schemas/common/errors.js";
import { checkRowLength, wholeLines } from "./rows.js";

export interface JsonText {
  line: number;
  text: string;
}

/** A comment, or the fence of a Markdown code block. */
export function isRemark(line: string): boolean {
  return /^\s*(#|\/\/|```)/.test(line);
}

export async function* jsonLines(pieces: AsyncIterable<string>): AsyncGenerator<JsonText[]> {
  let line = 1;
  for await (const piece of wholeLines(pieces)) {
    const lines = piece.slice(0, -1).split("\n");
    yield lines
      .map((text) => ({ line: line++, text: text.trim().replace(/},$/, "}") }))
      .filter(({ text }) => text !== "" && !isRemark(text));
  }
}

/** Finds where the objects of a document begin and end, so that an array of any length is read one at a time. */
class ObjectSplitter {
  #line = 1;
  #depth = 0;
  #inArray = false;
  #inRemark = false;
  #inString = false;
  #isEscaped = false;
  #current: JsonText = { line: 1, text: "" };

  read(piece: string): JsonText[] {
    const objects: JsonText[] = [];
    let start = 0;
    for (let index = 0; index < piece.length; index++) {
      const character = piece[index];
      if (character === "\n") this.#line++;
      if (this.#depth === 0) {
        start = index;
        this.#between(character);
      } else if (this.#closes(character)) {
        objects.push({ line: this.#current.line, text: this.#current.text + piece.slice(start, index + 1) });
      }
    }
    if (this.#depth > 0) this.#current.text += piece.slice(start);
    checkRowLength(this.#current.text.length, this.#current.line);
    return objects;
  }

  end(): void {
    if (this.#depth === 0 && !this.#inArray) return;
    const message = `The JSON ends at line ${this.#line} with a bracket still open. Check that the file is whole.`;
    throw new CupelError("invalid_body", message);
  }

  #between(character: string): void {
    if (this.#inRemark || "#/`".includes(character)) {
      this.#inRemark = character !== "\n" && character !== "\r";
    } else if (character === "{") {
      this.#depth = 1;
      this.#current = { line: this.#line, text: "" };
    } else if (character === (this.#inArray ? "]" : "[")) {
      this.#inArray = !this.#inArray;
    } else if (character !== "," && character.trim() !== "") {
      const found = JSON.stringify(character);
      throw new CupelError(
        "invalid_body",
        `Line ${this.#line} has ${found} where an object should begin. Write each row as {…}.`,
      );
    }
  }

  #closes(character: string): boolean {
    if (this.#isEscaped) this.#isEscaped = false;
    else if (character === '"') this.#inString = !this.#inString;
    else if (this.#inString) this.#isEscaped = character === "\\";
    else if (character === "{") this.#depth++;
    else if (character === "}") this.#depth--;
    return this.#depth === 0;
  }
}

export async function* jsonObjects(pieces: AsyncIterable<string>): AsyncGenerator<JsonText[]> {
  const splitter = new ObjectSplitter();
  for await (const piece of pieces) yield splitter.read(piece);
  splitter.end();
}
