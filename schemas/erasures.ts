import { z } from "zod";
import { CupelError, quote } from "./common/errors.js";
import { own } from "./common/json.js";
import { limits } from "./common/limits.js";
import { rangeFields, type TimeRange } from "./common/ranges.js";
import { filterParts, tagFiltersSchema, withStoredIds, type TagFilters } from "./common/tag-filters.js";
import type { Micros } from "./common/time.js";
import { isLineageKey } from "./traces/lineage.js";

// Collections of documents. Every later release reads their shapes: add optional fields only.
/** What is kept of each erasure. It never holds a name, a tag's value or an id. */
export const ERASURES = "erasures";
/** What an erasure selects, under its id. It is erased along with the data. */
export const ERASURE_TARGETS = "erasure_targets";
/** Pages of cuts, under `<id>/<page>`. */
export const ERASURE_CUTS = "erasure_cuts";
/** What each file of an import brought, under its `import_id`. */
export const IMPORT_EXTENTS = "import_extents";
/** Has a document for each part of an imported file that has lost rows, under the part's digest. */
export const ERASED_PARTS = "erased_import_parts";

export const erasureLimits = {
  traces: 250_000,
  /** Events, and samples that do not go as a part of their series. */
  listedRows: 5_000_000,
} as const;

export const erasureRequestSchema = z.strictObject({
  name: z.string().min(1).max(limits.nameLength).optional().describe("Of a metric, an event or a span."),
  tags: tagFiltersSchema.optional().describe("Tags, attributes and lineage ids, as in a query."),
  from: rangeFields.from,
  to: rangeFields.to,
  import_id: z.string().min(1).max(100).optional().describe("From the reply of an import."),
  dry_run: z.boolean().optional().describe("Only count what would go."),
});
export type ErasureRequest = z.input<typeof erasureRequestSchema>;

export const matchedSchema = z.object({
  samples: z.int().describe("With those that the events and spans gave."),
  events: z.int(),
  spans: z.int(),
  traces: z.int(),
});
export type Matched = z.output<typeof matchedSchema>;

const remainderSchema = z.object({
  place: z.enum(["kafka", "clickhouse", "backups", "bridge"]),
  until: z.string().nullable().describe("Null if no end is known."),
  explanation: z.string(),
});
export type Remainder = z.output<typeof remainderSchema>;

export const erasureSchema = z.object({
  id: z.string().nullable().describe("Null for a dry run."),
  state: z.enum(["dry_run", "pending", "hidden", "erased", "failed"]),
  matched: matchedSchema.nullable().describe("Null while it is pending."),
  selected_by: z.array(z.string()).describe("The fields of the request, without their values."),
  requested_by: z.string(),
  requested_at: z.string(),
  erased_at: z.string().nullable(),
  error: z.string().nullable().describe("Why it failed. Nothing was erased then."),
  remains: z.array(remainderSchema).describe("Copies that are out of Cupel's reach."),
});
export type Erasure = z.output<typeof erasureSchema>;

export const erasuresReplySchema = z.object({
  erasures: z.array(erasureSchema),
  next_cursor: z.string().nullable(),
});

export interface StoredErasure extends Erasure {
  id: string;
  /** Set once the log has been searched, and until the log no longer holds what they cut. */
  cuts?: {
    pages: number;
    /** Every batch that they cut was received before this. */
    before: Micros;
    /** On the embedded log, where those batches begin and end. */
    offsets: [number, number];
  };
  /** Set once nothing is left to do, which for one that failed is after its target has gone. */
  isFinished?: true;
}

export function erasureNotFound(id: string): CupelError {
  return new CupelError("not_found", `There is no erasure ${quote(id)}. GET /api/v1/erasures lists them.`);
}

export function shownErasure({ cuts: _cuts, isFinished: _isFinished, ...shown }: StoredErasure): Erasure {
  return shown;
}

/** An item is selected if it meets every condition that is present. */
export interface Selection extends TimeRange {
  name?: string;
  tags?: TagFilters;
  import_id?: string;
  /** The ids of series, in decimal. No event or span has one. */
  series?: string[];
  /** Only what arrived before this. */
  before: Micros;
}

export interface DocumentName {
  collection: string;
  id: string;
  /** Later versions stay. */
  before?: Micros;
}

/** What an import brought. */
export interface ImportExtent {
  /** Where each run of its arrivals begins and where it ends, ascending. */
  edges: Micros[];
  /** These tell its items from another node's that arrived meanwhile. Each is left out if there are too many. */
  series?: string[];
  eventDigests?: string[];
  /** The digests of the parts of the file that it was the first to bring. */
  parts: string[];
}

/** A selection, with all that it took the store to find out. Items can then be judged one by one. */
export interface Target extends Selection {
  resolvedAt: Micros;
  matched: Matched;
  /** These go whole. */
  traces: string[];
  /** The runs whose data it selects by tags alone. One that is left with no data loses its files too. */
  runs: string[];
  /**
   * An item without a value for a key may borrow one, from its trace or its experiment. For each such key, these are
   * the lenders whose value gives the other verdict than no value does.
   */
  lenders: Record<string, string[]>;
  imported?: ImportExtent;
  documents: DocumentName[];
  /** The series of `ALERTS` that only erased alerts have. */
  alertSeries: string[];
}

export function isResolved(selection: Selection): selection is Target {
  return "resolvedAt" in selection;
}

/** The id by which an item borrows a value for `key`. */
export function lenderOf(key: string): "trace_id" | "experiment_id" | undefined {
  if (key === "condition") return "experiment_id";
  return isLineageKey(key) && key !== "trace_id" && key !== "span_id" ? "trace_id" : undefined;
}

/** The names of the conditions that leave anything out. */
export function conditionsOf(selection: Omit<Selection, "before">): string[] {
  const narrows = Object.values(selection.tags ?? {}).some((filter) => {
    const { anyOf, noneOf = [], regex = "" } = filterParts(filter);
    return anyOf !== undefined || noneOf.length > 0 || regex !== "";
  });
  const fields = ["name", "tags", "from", "to", "import_id", "series"] as const;
  return fields.filter((field) => (field === "tags" ? narrows : selection[field] !== undefined));
}

/** The ids of `key` that the selection takes whole, which it does if it names nothing else. */
export function wholeIds(selection: Selection, key: string): string[] {
  const filter = own(selection.tags, key);
  const isAlone = conditionsOf(selection).length === 1 && Object.keys(selection.tags ?? {}).length === 1;
  return filter !== undefined && isAlone ? (filterParts(withStoredIds(key, filter)).anyOf ?? []) : [];
}

/** What goes from one batch of the log. It names items only by their order. */
export interface Cut {
  /** Of the batch as it was written. */
  digest: string;
  /** Where each run of orders begins and where it ends. */
  orders: number[];
  /** Items that stay, but no longer give the metric whose name has this digest. */
  withheld?: [order: number, metric: string][];
}
