// Reads a dataset once, to check and hash it, and then gives its items in any order.
import { createHash, randomUUID } from "node:crypto";
import { closeSync, createReadStream, openSync, readSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, extname, join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { canonicalJson } from "../../analysis/ensembles/normalization.js";
import { messageOf, quote } from "../../schemas/common/errors.js";
import { isJsonObject, own, type Json, type JsonObject } from "../../schemas/common/json.js";
import type { Tags } from "../options.js";
import { toJson } from "../wire.js";

/* eslint-disable @typescript-eslint/no-explicit-any -- the fields of a file's items are the user's to know */
export interface Item {
  /** By default its place in the dataset, from 1. */
  id?: string | number;
  input?: any;
  expected?: any;
  /** They go on the item's scores, so that a comparison can see clusters and strata. */
  tags?: Tags | unknown[];
  [field: string]: any;
}
/* eslint-enable @typescript-eslint/no-explicit-any */

export type Dataset<I = Item> = string | URL | Iterable<I> | AsyncIterable<I>;

const LONGEST_ID = 1000;
const MOST_TAGS = 20;

async function* jsonLines(path: string): AsyncIterable<unknown> {
  let number = 0;
  for await (const line of createInterface({ input: createReadStream(path), crlfDelay: Infinity })) {
    number++;
    try {
      if (line.trim() !== "") yield JSON.parse(line.trim());
    } catch (cause) {
      throw new Error(`line ${number} is not JSON (${messageOf(cause)})`, { cause });
    }
  }
}

async function* itemsOfFile(path: string): AsyncIterable<unknown> {
  const extension = extname(path).toLowerCase();
  try {
    if (extension === ".jsonl" || extension === ".ndjson") return yield* jsonLines(path);
    if (extension !== ".csv" && extension !== ".tsv")
      throw new Error("its name must end in .jsonl, .ndjson, .csv or .tsv");
    const { parse } = await import("csv-parse");
    const delimiter = extension === ".tsv" ? "\t" : ",";
    const rows = parse({ columns: true, bom: true, skip_empty_lines: true, relax_quotes: true, delimiter });
    yield* createReadStream(path)
      .on("error", (error) => rows.destroy(error))
      .pipe(rows);
  } catch (cause) {
    throw new Error(`The dataset "${path}" cannot be read: ${messageOf(cause)}.`, { cause });
  }
}

function isTagValue(value: Json): boolean {
  return value === null || (typeof value !== "object" && String(value).length <= LONGEST_ID);
}

function faultOf(item: unknown): string | undefined {
  if (!isJsonObject(item)) return `is ${quote(item)}, but must be an object such as {id, input, expected}`;
  const id = item.id ?? 0;
  if (!["string", "number"].includes(typeof id) || id === "" || !isTagValue(id))
    return `has the "id" ${quote(id)}, which must be a number or text of 1 to ${LONGEST_ID} characters`;
  const tags = item.tags ?? {};
  if (isJsonObject(tags) && (Object.keys(tags).length > MOST_TAGS || !Object.values(tags).every(isTagValue)))
    return `has the "tags" ${quote(tags)}, which must be at most ${MOST_TAGS} short texts, numbers or booleans`;
  return undefined;
}

/** Items that are not in a list wait in a nameless file, so that memory holds only where each begins. */
class Shelf {
  readonly #file: number;
  readonly #starts = [0];

  constructor() {
    const path = join(tmpdir(), `cupel-items-${randomUUID()}`);
    this.#file = openSync(path, "wx+", 0o600);
    rmSync(path);
  }

  add(item: Json): void {
    const bytes = Buffer.from(JSON.stringify(item));
    writeFileSync(this.#file, bytes);
    this.#starts.push(this.#starts.at(-1)! + bytes.length);
  }

  at(place: number): Item {
    const bytes = Buffer.allocUnsafe(this.#starts[place + 1] - this.#starts[place]);
    readSync(this.#file, bytes, 0, bytes.length, this.#starts[place]);
    return JSON.parse(bytes.toString());
  }

  close(): void {
    closeSync(this.#file);
  }
}

export interface Items {
  name: string | null;
  count: number;
  sha256: string;
  /** The places of the items in each stratum. Without strata there is one list. */
  strata: number[][];
  at(place: number): Item;
  close(): void;
}

export function idOf(item: Item, place: number): string {
  return String(item.id ?? place + 1);
}

function stratumOf(item: JsonObject, field: string | undefined, place: number): string {
  if (field === undefined) return "";
  const value = own(item, field) ?? (isJsonObject(item.tags) ? own(item.tags, field) : undefined);
  if (value != null) return canonicalJson(value);
  throw new Error(`Item ${place + 1} of the dataset has no ${quote(field)} to stratify by.`);
}

export async function readItems(dataset: Dataset, stratifyBy: string | undefined): Promise<Items> {
  const source = dataset instanceof URL ? fileURLToPath(dataset) : dataset;
  const shelf = Array.isArray(source) ? undefined : new Shelf();
  const hash = createHash("sha256");
  const ids = new Set<string>();
  const strata = new Map<string, number[]>();
  try {
    for await (const given of typeof source === "string" ? itemsOfFile(source) : source) {
      const [item, place] = [JSON.parse(JSON.stringify(toJson(given)) ?? "null") as JsonObject, ids.size];
      const fault = faultOf(item);
      if (fault !== undefined) throw new Error(`Item ${place + 1} of the dataset ${fault}.`);
      const id = idOf(item as Item, place);
      if (ids.has(id)) throw new Error(`The dataset has the id ${quote(id)} twice. Give each item its own.`);
      ids.add(id);
      hash.update(`${canonicalJson(item)}\n`);
      shelf?.add(item);
      const stratum = stratumOf(item, stratifyBy, place);
      if (!strata.has(stratum)) strata.set(stratum, []);
      strata.get(stratum)!.push(place);
    }
    if (ids.size === 0) throw new Error("The dataset has no items.");
  } catch (error) {
    shelf?.close();
    throw error;
  }
  return {
    name: typeof source === "string" ? basename(source) : null,
    count: ids.size,
    sha256: hash.digest("hex"),
    strata: [...strata.values()],
    at: (place) => shelf?.at(place) ?? (source as Item[])[place],
    close: () => shelf?.close(),
  };
}
