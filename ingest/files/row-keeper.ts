import { setImmediate as nextTurn } from "node:timers/promises";
import type { Batch } from "../../platform/log/batch.js";
import type { Platform } from "../../platform/platform.js";
import { CupelError } from "../../schemas/common/errors.js";
import { limits } from "../../schemas/common/limits.js";
import type { ImportOptions } from "../../schemas/files/files.js";
import type { DocumentChange } from "../../schemas/log/records.js";
import { metricSchemasOf, openBatch } from "../experiments/schema-batch.js";
import type { ItemError, Outcome } from "../receiving/outcome.js";
import { SOURCE, type BatchWriter } from "./batch-writer.js";
import { Coverage } from "./coverage.js";
import { Extent } from "./extent.js";
import type { Part } from "./import-history.js";
import { addItem } from "./items.js";
import type { Row, Warn } from "./rows.js";
import type { SampleReader } from "./sample-reader.js";
import type { Source } from "./source.js";
import type { TableReader } from "./table-reader.js";

/** A resend must be cut where its original was, so these cannot change. */
const CELLS_PER_BATCH = 16_000;
const CELLS_PER_ITEM = 8;
const CELLS_PER_SAMPLE = 2;
/** What a crash can leave that no undoing finds, until the file is imported again. */
const BATCHES_PER_EXTENT = 64;

export interface Readers {
  table: TableReader;
  samples: SampleReader;
}

export interface Keeping {
  platform: Platform;
  writer: BatchWriter;
  tenant: string;
  importId: string;
  options: ImportOptions;
  signal: AbortSignal;
  warn: Warn;
}

function weightOf(row: Row): number {
  if ("item" in row) return CELLS_PER_ITEM;
  if (!("cells" in row)) return CELLS_PER_SAMPLE;
  return row.cells.reduce<number>((weight, cell) => (cell === "" ? weight : weight + 1), 0) || 1;
}

function payloadOf(row: Row): string {
  if ("problem" in row) return row.text;
  if (!("cells" in row)) return JSON.stringify("item" in row ? row.item : row);
  return JSON.stringify(Object.fromEntries(row.cells.map((cell, index) => [row.names[index], cell])));
}

/** The second reading of a file. Every row is read and counted, but those of a part that is done are not written. */
export class RowKeeper {
  readonly tally = { accepted: 0, rejected: 0, errors: [] as ItemError[] };
  readonly coverage = new Coverage();
  keptThroughLine = 0;
  readonly #extents = new Map<string, Extent>();
  #deadLetters = 0;
  #batches = 0;
  #rowsAdded = 0;

  constructor(private readonly keeping: Keeping) {}

  /** The documents by which an erasure finds what has been written so far. */
  get extents(): DocumentChange[] {
    return [...this.#extents.values()].map((extent) => extent.toChange());
  }

  async keep(source: Source, readers: Readers, parts: Part[]): Promise<void> {
    const reshape = source.reshaper();
    let pending: Row[] = [];
    let weight = 0;
    let rowsRead = 0;
    let badRows = 0;
    let index = 0;
    for await (const rows of source.rows()) {
      for (const row of rows) {
        if ("problem" in row) {
          // Past the ones that are kept as dead letters, bad rows are only counted.
          if (badRows++ < limits.deadLettersPerRequest) pending.push(row);
          else this.tally.rejected++;
          continue;
        }
        const part = parts[index];
        if (part === undefined) continue;
        for (const shaped of "cells" in row ? reshape(row) : [row]) {
          pending.push("cells" in shaped ? readers.table.withoutGaps(shaped) : shaped);
          weight += weightOf(shaped);
        }
        if (++rowsRead === part.rows) index++;
        else if (weight < CELLS_PER_BATCH) continue;
        await this.#write(pending, readers, part, `import ${part.key} ${rowsRead}`);
        pending = [];
        weight = 0;
      }
    }
    await this.#write(pending, readers);
  }

  async #write(rows: Row[], readers: Readers, part?: Part, resendKey?: string): Promise<void> {
    if (rows.length === 0) return;
    const { platform, tenant, options, signal, warn } = this.keeping;
    signal.throwIfAborted();
    const metricSchemas = await metricSchemasOf(platform.documents, tenant);
    const { batch, outcome } = openBatch(SOURCE, { tenant, receivedAt: platform.clock.now(), metricSchemas });
    for (const row of rows) this.#add(row, readers, batch, outcome);
    platform.clock.pass(batch.now());
    batch.resendKey = resendKey;
    this.coverage.note(batch);
    await (options.dry_run || part?.isDone ? nextTurn() : this.#send(batch, outcome, part));

    if (!options.dry_run) this.keptThroughLine = rows.at(-1)!.line;
    const { tally } = this;
    tally.accepted += outcome.accepted;
    tally.rejected += outcome.rejected;
    tally.errors.push(...outcome.errors.slice(0, limits.errorsPerReply - tally.errors.length));
    outcome.warnings.forEach(warn);
  }

  async #send(batch: Batch, outcome: Outcome, part: Part | undefined): Promise<void> {
    const { writer, tenant } = this.keeping;
    const importId = part?.importId ?? this.keeping.importId;
    if (!this.#extents.has(importId)) this.#extents.set(importId, new Extent(tenant, importId));
    this.#extents.get(importId)!.note(batch, part?.key);
    await writer.write(batch, outcome);
    if (++this.#batches % BATCHES_PER_EXTENT === 0) await writer.change(this.extents);
  }

  #add(row: Row, { table, samples }: Readers, batch: Batch, outcome: Outcome): void {
    const { options, warn } = this.keeping;
    const reject = (message: string): void => {
      if (this.#deadLetters++ >= limits.deadLettersPerRequest) outcome.rejected++;
      else outcome.reject(row.line, `Line ${row.line}: ${message}`, payloadOf(row));
    };
    if ("problem" in row) return reject(`${row.problem}.`);
    // Rows without a time are a microsecond apart, which keeps their order.
    const time = options.context?.time === undefined ? batch.now() : options.context.time + this.#rowsAdded++;
    try {
      let added = 0;
      if ("cells" in row) added = table.add(row, batch, time, reject);
      else if (!("item" in row)) added = samples.add(row, batch, time);
      else {
        addItem(row.item, options.tags, batch).forEach(warn);
        added = row.isAside ? 0 : 1;
      }
      outcome.accepted += added;
    } catch (error) {
      if (!(error instanceof CupelError)) throw error;
      reject(error.message);
    }
  }
}
