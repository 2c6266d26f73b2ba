// Workbooks and Inspect's logs are both zip archives, and are told apart by the names in them.
import { Unzip, UnzipInflate, unzipSync, type AsyncFlateStreamHandler } from "fflate";
import { Decompress } from "fzstd";
import { isJsonObject, type Json } from "../../../schemas/common/json.js";
import { parseJson } from "../../../schemas/common/json-parsing.js";
import { inGroups } from "../rows.js";
import { inspect } from "../tools/inspect.js";
import { checkWholeSize, orDamaged, wholeOf, type BinaryFormat, type Opened } from "./format.js";
import { notRead } from "./unread.js";
import { openWorkbook } from "./workbook.js";

const WHAT = "The archive";
/** Unpacking goes by small pieces, so that a size is checked long before it could fill the memory. */
const PIECE_BYTES = 16 * 1024;

class UnzipZstandard {
  static readonly compression = 93;
  ondata!: AsyncFlateStreamHandler;
  readonly #stream = new Decompress((data, isFinal) =>
    this.ondata(null, new Uint8Array(data), isFinal ?? false),
  );

  push(data: Uint8Array, isFinal: boolean): void {
    this.#stream.push(data, isFinal);
  }
}

function namesIn(archive: Buffer): string[] {
  const names: string[] = [];
  unzipSync(archive, { filter: ({ name }) => names.push(name) < 0 });
  return names;
}

/** Of two entries with one name, the later stands. */
function unpack(archive: Buffer, isWanted: (name: string) => boolean): Map<string, Uint8Array[]> {
  const entries = new Map<string, Uint8Array[]>();
  let size = 0;
  const unzip = new Unzip((entry) => {
    if (!isWanted(entry.name)) return;
    const pieces: Uint8Array[] = [];
    entries.set(entry.name, pieces);
    entry.ondata = (error, piece) => {
      if (error) throw error;
      checkWholeSize((size += piece.length), "What the archive holds");
      pieces.push(piece);
    };
    entry.start();
  });
  unzip.register(UnzipInflate);
  unzip.register(UnzipZstandard);
  for (let at = 0; at < archive.length; at += PIECE_BYTES)
    unzip.push(archive.subarray(at, at + PIECE_BYTES), at + PIECE_BYTES >= archive.length);
  return entries;
}

/** The summaries have every score, and are far smaller than the samples. A log that was cut short has only those. */
function openInspectLog(archive: Buffer, names: string[]): Opened {
  const header = names.includes("header.json") ? "header.json" : "_journal/start.json";
  const isScores = (name: string): boolean =>
    names.includes("summaries.json") ? name === "summaries.json" : name.startsWith("samples/");
  const entries = unpack(archive, (name) => name === header || isScores(name));
  const read = (name: string): Json => parseJson(Buffer.concat(entries.get(name) ?? []).toString()) as Json;
  const log = read(header);
  const samples = [...entries.keys()].filter(isScores).flatMap(read);
  const rows = (isJsonObject(log) && inspect.rowsOf({ ...log, samples })) || [];
  return {
    description: { format: "eval", encoding: "binary", tool: inspect.name },
    async *rows() {
      yield* inGroups(rows);
    },
  };
}

export const zipArchives: BinaryFormat = {
  begins: (head) => head.toString("hex", 0, 4) === "504b0304",
  async open(content, reading) {
    const archive = await wholeOf(content, WHAT);
    const names = await orDamaged(WHAT, () => namesIn(archive));
    if (names.includes("xl/workbook.xml")) {
      // The workbook's reader sets no limit of its own.
      await orDamaged(WHAT, () => unpack(archive, (name) => /\.(xml|rels)$/.test(name)));
      return openWorkbook(archive, reading);
    }
    if (names.includes("header.json") || names.includes("_journal/start.json"))
      return orDamaged("Inspect's log", () => openInspectLog(archive, names));
    if (names.some((name) => name.endsWith("data.pkl"))) throw notRead("a PyTorch checkpoint");
    if (names.includes("content.xml") || names.includes("xl/workbook.bin"))
      throw notRead("an OpenDocument or binary workbook", "Save it as xlsx or CSV.");
    if (names.every((name) => name.endsWith(".npy"))) throw notRead("a set of NumPy arrays");
    throw notRead("a zip archive", "Unpack it, and import the folder.");
  },
};
