import { CupelError } from "../../schemas/common/errors.js";
import type { ImportOptions, ImportReply } from "../../schemas/files/files.js";
import { detectDelimiter } from "./csv-header.js";
import { csvRows, findLayout } from "./csv-rows.js";
import { jsonRows } from "./json-rows.js";
import { isRemark, jsonLines, jsonObjects } from "./json-values.js";
import type { Row, Warn } from "./rows.js";
import { decodeText, detectEncoding, GUESSED_ENCODING, type Content } from "./text.js";

const HEAD_CHARACTERS = 64 * 1024;

/** A file whose encoding and format are known. It can be read more than once. */
export interface Source {
  description: Pick<ImportReply, "format" | "encoding" | "delimiter" | "header_line">;
  rows(): AsyncIterable<Row[]>;
}

async function headOf(text: AsyncIterable<string>): Promise<string> {
  let head = "";
  for await (const piece of text) {
    head += piece;
    if (head.length >= HEAD_CHARACTERS) break;
  }
  return head.slice(0, HEAD_CHARACTERS).replace(/\r\n?/g, "\n");
}

/** The content decides, since clients send any Content-Type with a file. */
function jsonFormatOf(head: string): "json" | "jsonl" | undefined {
  const start = head
    .split("\n")
    .filter((line) => !isRemark(line))
    .join("\n")
    .trimStart();
  if (/^\[\s*([{\]]|\[|$)/.test(start)) return "json";
  if (!start.startsWith("{")) return undefined;
  const [first, second = ""] = start.split("\n", 2);
  return first.trimEnd().endsWith("}") || second.startsWith("{") ? "jsonl" : "json";
}

function checkIsTable(head: string): void {
  if (head.startsWith('{"cupel_bundle":')) {
    throw new CupelError("invalid_body", 'The file is an experiment bundle. Give it to "cupel import".');
  }
  if (/^--.*\ncontent-disposition: form-data/i.test(head)) {
    const message = "The body is a form. Send the file itself, as with curl --data-binary @FILE.";
    throw new CupelError("unsupported_media_type", message);
  }
}

export async function openSource(content: Content, options: ImportOptions, warn: Warn): Promise<Source> {
  const encoding = await detectEncoding(content, options.encoding);
  if (encoding === GUESSED_ENCODING && options.encoding === undefined) {
    warn('The file is not UTF-8, and was read as Windows-1252. If that is wrong, set "encoding".');
  }
  const text = (): AsyncIterable<string> => decodeText(content, encoding);
  const head = await headOf(text());
  checkIsTable(head);

  const format = options.format ?? jsonFormatOf(head);
  if (format === "json" || format === "jsonl") {
    const split = format === "json" ? jsonObjects : jsonLines;
    return { description: { format, encoding }, rows: () => jsonRows(split(text()), warn) };
  }
  const layout = await findLayout(text(), detectDelimiter(head, options), options);
  const { delimiter, headerLine } = layout;
  if (headerLine > 1 && options.header_line === undefined) {
    warn(`Line ${headerLine} was read as the header, and what stands above it was left out.`);
  }
  return {
    description: {
      format: delimiter === "\t" ? "tsv" : "csv",
      encoding,
      delimiter: layout.names.length > 1 ? delimiter : undefined,
      header_line: headerLine,
    },
    rows: () => csvRows(text(), layout, warn),
  };
}
