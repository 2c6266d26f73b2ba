import { quote } from "../../schemas/common/errors.js";
import type { ImportOptions } from "../../schemas/files/files.js";
import { detectDelimiter } from "./csv-header.js";
import { csvRows, findLayout } from "./csv-rows.js";
import { eventFiles } from "./formats/event-files.js";
import type { BinaryFormat, LineFormat, Opened, Reading } from "./formats/format.js";
import { mlflowMetric } from "./formats/mlflow-metric.js";
import { parquet } from "./formats/parquet.js";
import { prometheusText } from "./formats/prometheus-text.js";
import { refuseUnreadBytes, refuseUnreadText } from "./formats/unread.js";
import { zipArchives } from "./formats/zip.js";
import { jsonRows, type DocumentReader } from "./json-rows.js";
import { isRemark, jsonLines, jsonObjects } from "./json-values.js";
import { finishedLines, wholeLines, type Row, type TableRow, type Warn } from "./rows.js";
import { decodeText, detectEncoding, GUESSED_ENCODING, type Content } from "./text.js";
import { documentTools, tools } from "./tools/index.js";
import type { Reshape, Tool } from "./tools/tool.js";

const HEAD_CHARACTERS = 64 * 1024;
const HEAD_LINES = 50;

const binaryFormats: BinaryFormat[] = [eventFiles, parquet, zipArchives];
const lineFormats: LineFormat[] = [mlflowMetric, prometheusText];

/** A file whose format is known, and the tool that wrote it if there is a description of that. */
export interface Source extends Opened {
  tool?: Tool;
  /** Starts a reading, in which each row of a table gives the rows that it stands for. */
  reshaper(): Reshape;
}

/** Text that can be read more than once. */
interface Text {
  encoding: string;
  head: string;
  read(): AsyncIterable<string>;
}

async function firstOf<Item>(
  items: AsyncIterable<Item>,
  isWanted = (_item: Item) => true,
): Promise<Item | undefined> {
  for await (const item of items) if (isWanted(item)) return item;
  return undefined;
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

async function textOf(content: Content, { options, warn }: Reading): Promise<Text> {
  const encoding = await detectEncoding(content, options.encoding);
  if (encoding === GUESSED_ENCODING && options.encoding === undefined) {
    warn('The file is not UTF-8, and was read as Windows-1252. If that is wrong, set "encoding".');
  }
  const read = (): AsyncIterable<string> => decodeText(content, encoding);
  return { encoding, read, head: await headOf(read()) };
}

function linesToRead({ read }: Text, { growing }: ImportOptions): AsyncIterable<string> {
  return growing ? finishedLines(read()) : wholeLines(read());
}

function openLines(text: Text, { format, tool, check, rowOf }: LineFormat, { options }: Reading): Opened {
  check?.(options);
  async function* rows(): AsyncGenerator<Row[]> {
    let line = 0;
    for await (const piece of linesToRead(text, options)) {
      const lines = piece.slice(0, -1).split("\n");
      yield lines.flatMap((each) => {
        line++;
        return each.trim() === "" ? [] : (rowOf(each.trim(), line) ?? []);
      });
    }
  }
  return { description: { format, tool, encoding: text.encoding }, rows };
}

function openJson(text: Text, format: "json" | "jsonl", { options, warn }: Reading): Opened {
  const description: Opened["description"] = { format, encoding: text.encoding };
  const readDocument: DocumentReader = (document, rowsUnder) => {
    for (const tool of documentTools) {
      const rows = tool.rowsOf(document, rowsUnder);
      if (rows === undefined) continue;
      description.tool = tool.name;
      return rows;
    }
    return undefined;
  };
  // A whole document on one line need not end it.
  const isOneLine = !text.head.includes("\n");
  const texts = (): ReturnType<typeof jsonLines> =>
    format === "json"
      ? jsonObjects(text.read())
      : jsonLines(isOneLine ? text.read() : linesToRead(text, options));
  return { description, rows: () => jsonRows(texts(), warn, readDocument) };
}

async function openCsv({ read, head, encoding }: Text, { options, warn }: Reading): Promise<Opened> {
  const layout = await findLayout(read(), detectDelimiter(head, options), options);
  const { delimiter, headerLine } = layout;
  return {
    description: {
      format: delimiter === "\t" ? "tsv" : "csv",
      encoding,
      delimiter: layout.names.length > 1 ? delimiter : undefined,
      header_line: headerLine,
    },
    rows: () => csvRows(read(), layout, warn, options.growing),
  };
}

function openText(text: Text, reading: Reading): Opened | Promise<Opened> {
  refuseUnreadText(text.head);
  const format = reading.options.format ?? jsonFormatOf(text.head);
  if (format === "json" || format === "jsonl") return openJson(text, format, reading);
  // These come before any option for a table, which would only make nonsense of them.
  const lines = text.head
    .split("\n", HEAD_LINES)
    .map((line) => line.trim())
    .filter((line) => line !== "");
  const lineFormat = lineFormats.find(({ fits }) => lines.length > 0 && fits(lines));
  return lineFormat === undefined ? openCsv(text, reading) : openLines(text, lineFormat, reading);
}

async function openContent(content: Content, reading: Reading): Promise<[opened: Opened, head: string]> {
  const firstBytes = (await firstOf(content.read())) ?? Buffer.alloc(0);
  const binary = binaryFormats.find(({ begins }) => begins(firstBytes));
  if (binary !== undefined) return [await binary.open(content, reading), ""];
  refuseUnreadBytes(firstBytes);
  const text = await textOf(content, reading);
  return [await openText(text, reading), text.head];
}

function withLists(row: TableRow, warn: Warn): TableRow[] {
  const { line, names, cells, listed } = row;
  if (listed === undefined) return [row];
  for (const name of listed.leftOut) warn(`${quote(name)} holds lists, which were left out.`);
  return [{ line, names: [...names, ...listed.names], cells: [...cells, ...listed.cells] }];
}

export async function openSource(content: Content, options: ImportOptions, warn: Warn): Promise<Source> {
  const [{ description, rows }, head] = await openContent(content, { options, warn });
  const first = (await firstOf(rows(), ({ length }) => length > 0))?.find((row) => "cells" in row);
  const tool = first && tools.find(({ wrote }) => wrote(first, head));

  const { header_line = 1 } = description;
  if (
    header_line > 1 &&
    options.header_line === undefined &&
    tool === undefined &&
    !/^"?sep=.*\n/i.test(head)
  ) {
    warn(`Line ${header_line} was read as the header, and what stands above it was left out.`);
  }
  return {
    description: { ...description, tool: tool?.name ?? description.tool },
    tool,
    rows,
    reshaper: () =>
      tool?.reshaper?.(options, head) ?? ((row) => (tool === undefined ? withLists(row, warn) : [row])),
  };
}
