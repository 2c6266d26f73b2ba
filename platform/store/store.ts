import { CupelError, messageOf } from "../../schemas/common/errors.js";
import type { Block } from "./block.js";
import type { Sql } from "./sql.js";

/** What one read may cost. */
export interface ReadLimits {
  seconds: number;
  bytes: number;
}

export interface StatementOptions {
  /** ClickHouse's settings, for this statement alone. */
  settings?: Record<string, number>;
  /** For a statement whose time grows with its table, such as a drop. A server then gets an hour to answer. */
  mayTakeLong?: boolean;
}

/** ClickHouse, in this process or on a server. Both run the same SQL. */
export interface Store {
  readonly kind: "embedded" | "server";
  readonly database: string;
  /** The whole result in one of ClickHouse's output formats. */
  fetch(query: Sql, format: string, limits?: ReadLimits): Promise<Buffer>;
  /** The result piece by piece, in constant memory. Pieces need not end on a row. */
  stream(query: Sql, format: string, limits?: ReadLimits): AsyncIterable<Uint8Array>;
  /** Runs a statement that has no result. */
  execute(statement: Sql, options?: StatementOptions): Promise<void>;
  /** Stores a block durably and whole. A table that deduplicates ignores a `token` that it has seen. */
  insert(block: Block, token: string): Promise<void>;
  /** Only the embedded store can copy its folder while it runs. `target` is a new folder on the same disk. */
  snapshot?(target: string): Promise<void>;
  close(): Promise<void>;
}

export type StoreReader = Pick<Store, "fetch">;

/** Settings for every statement, on both stores. */
export const sessionSettings = {
  async_insert: 0,
  // Deleted rows are gone from every read at once, though their parts are rewritten later.
  apply_mutations_on_fly: 1,
  // Rollups come already merged.
  optimize_on_insert: 0,
  // Every whole number that is read as JSON fits a double; series ids are read as text.
  output_format_json_quote_64bit_integers: 0,
  output_format_json_quote_denormals: 1,
  output_format_json_named_tuples_as_objects: 0,
  max_query_size: 256 * 1024 * 1024,
  max_ast_elements: 10_000_000,
  max_expanded_ast_elements: 10_000_000,
  // Small reads keep their decompressed blocks, where the engine is given room for that.
  use_uncompressed_cache: 1,
  // Compiling an expression costs more than most queries here take.
  compile_expressions: 0,
  compile_aggregate_expressions: 0,
  compile_sort_description: 0,
} as const;

export function limitSettings(limits: ReadLimits | undefined): Record<string, number> {
  return limits === undefined ? {} : { max_execution_time: limits.seconds, max_memory_usage: limits.bytes };
}

export function tooCostly(reason: string, cause?: unknown): CupelError {
  const message =
    "The query passed its limit on time or memory. Narrow the range or the tags, " +
    `or raise --max-query-seconds or --max-query-bytes. (${reason})`;
  return new CupelError("query_too_costly", message, { cause });
}

const TOO_COSTLY = new Set([158, 159, 160, 241, 307, 396]);
/** Syntax, names and types: a fault in Cupel, which no retry mends. */
const MALFORMED = new Set([10, 16, 42, 43, 46, 47, 53, 62, 184, 215, 386]);
const ACCESS_DENIED = [497];

/** Both clients give the engine's code as a field, except in a stream, where it is only in the message. */
function clickhouseCodeOf(cause: unknown): number | undefined {
  const { clickhouseCode, code } = Object(cause) as { clickhouseCode?: number; code?: unknown };
  const stated = /^\d+$/.exec(String(code))?.[0] ?? /^Code: (\d+)\./.exec(messageOf(cause))?.[1];
  return clickhouseCode ?? (stated === undefined ? undefined : Number(stated));
}

export function storeError(cause: unknown): CupelError {
  if (cause instanceof CupelError) return cause;
  const reason = messageOf(cause).split("\n")[0].slice(0, 500);
  const code = clickhouseCodeOf(cause);
  if (code === undefined)
    return new CupelError("store_unavailable", `ClickHouse did not answer: ${reason}`, { cause });
  const kind = MALFORMED.has(code) ? "internal" : "store_unavailable";
  const error = TOO_COSTLY.has(code)
    ? tooCostly(reason, cause)
    : new CupelError(kind, `ClickHouse refused a statement: ${reason}`, { cause });
  // A field goes along to another thread, which the cause does not.
  return Object.assign(error, { clickhouseCode: code });
}

/** Whether a store's error is ClickHouse's own, with one of these codes. */
export function isRefusal(error: unknown, clickhouseCodes: number[]): boolean {
  return error instanceof CupelError && clickhouseCodes.includes(clickhouseCodeOf(error) ?? NaN);
}

/** For a look at a system table that Cupel can do without. Gives `undefined` if its user has no right to it. */
export async function unlessDenied<Result>(work: Promise<Result>): Promise<Result | undefined> {
  try {
    return await work;
  } catch (error) {
    if (isRefusal(error, ACCESS_DENIED)) return undefined;
    throw error;
  }
}

function parseLines<Row>(text: string): Row[] {
  return JSON.parse(`[${text.trimEnd().replaceAll("\n", ",")}]`) as Row[];
}

/** Runs a query and gives each row as an object. */
export async function selectRows<Row>(store: StoreReader, query: Sql): Promise<Row[]> {
  return parseLines<Row>((await store.fetch(query, "JSONEachRow")).toString());
}

/** Runs a query and gives its rows a few at a time. */
export async function* streamRows<Row>(store: Store, query: Sql): AsyncGenerator<Row[]> {
  let rest = Buffer.alloc(0);
  for await (const piece of store.stream(query, "JSONEachRow")) {
    const bytes = Buffer.concat([rest, piece]);
    const end = bytes.lastIndexOf("\n") + 1;
    rest = bytes.subarray(end);
    if (end > 0) yield parseLines<Row>(bytes.toString("utf8", 0, end));
  }
}

/** A Float64 as ClickHouse writes it in JSON: a number, or "nan", "inf" or "-inf". */
export type StoredFloat = number | string;

export function readFloat(value: StoredFloat): number {
  if (typeof value === "number") return value;
  if (value === "inf") return Infinity;
  return value === "-inf" ? -Infinity : NaN;
}
