import { isUtf8 } from "node:buffer";
import iconv from "iconv-lite";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { notRead } from "./formats/unread.js";

export interface Content {
  read(): AsyncIterable<Buffer>;
}

export const GUESSED_ENCODING = "windows-1252";

const marks: [hex: RegExp, encoding: string][] = [
  [/^(fffe0000|(?!00)..000000)/, "utf-32le"],
  [/^(0000feff|000000)/, "utf-32be"],
  [/^(fffe|(?!00)..00)/, "utf-16le"],
  [/^(feff|00)/, "utf-16be"],
];

function markedEncoding(head: Buffer): string | undefined {
  const hex = head.toString("hex", 0, 4);
  return marks.find(([mark]) => mark.test(hex))?.[1];
}

/** Pieces that do not end inside a UTF-8 character. */
async function* wholeCharacters(content: Content): AsyncGenerator<Buffer> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const piece of content.read()) {
    const bytes = rest.length === 0 ? piece : Buffer.concat([rest, piece]);
    const tail = bytes.subarray(-3);
    const lead = tail.findLastIndex((byte) => byte >= 0xc0);
    const end = lead === -1 ? bytes.length : bytes.length - tail.length + lead;
    rest = bytes.subarray(end);
    yield bytes.subarray(0, end);
  }
  yield rest;
}

/** Western text has few accented letters in a row, and hardly ever two bytes that spell one in UTF-8. */
const NOT_WESTERN =
  /[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]|\xe2\x80[\x80-\xbf]|\xef\xbb\xbf|[\x81\x8d\x8f\x90\x9d]/;

async function checkWestern(content: Content): Promise<void> {
  let line = 1;
  for await (const piece of content.read()) {
    const text = piece.toString("latin1");
    const odd = NOT_WESTERN.exec(text);
    line += text.slice(0, odd?.index).split("\n").length - 1;
    if (odd === null) continue;
    throw new CupelError(
      "ambiguous_input",
      `The file is not valid UTF-8, and line ${line} does not look like Windows-1252 either. ` +
        'Save it as UTF-8, or set "encoding", such as windows-1251 or shift_jis.',
    );
  }
}

/** Reads to the end if need be, since the first byte that is not UTF-8 may be the last. */
export async function detectEncoding(content: Content, given?: string): Promise<string> {
  if (given !== undefined && !iconv.encodingExists(given)) {
    throw new CupelError(
      "invalid_request",
      `"encoding" is ${quote(given)}, which is not known. Try windows-1252.`,
    );
  }
  if (given !== undefined && !/^utf-?8$/i.test(given)) return given;
  let isFirst = true;
  for await (const piece of wholeCharacters(content)) {
    const marked = isFirst ? markedEncoding(piece) : undefined;
    if (marked !== undefined) return marked;
    if (isFirst && piece.subarray(0, 256).includes(0))
      throw notRead("binary, in a format that Cupel does not know");
    isFirst = false;
    if (isUtf8(piece)) continue;
    if (given !== undefined)
      throw new CupelError("invalid_body", 'The file is not UTF-8. Leave out "encoding".');
    await checkWestern(content);
    return GUESSED_ENCODING;
  }
  return "utf-8";
}

/** The text, less its byte-order mark. */
export async function* decodeText(content: Content, encoding: string): AsyncGenerator<string> {
  const decoder = iconv.getDecoder(encoding as Parameters<typeof iconv.getDecoder>[0]);
  for await (const piece of content.read()) yield decoder.write(piece);
  yield decoder.end() ?? "";
}
