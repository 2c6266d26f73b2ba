import { setImmediate as nextTurn } from "node:timers/promises";
import type { Batch } from "../../platform/log/batch.js";
import type { Positions } from "../../platform/log/log.js";
import type { Platform } from "../../platform/platform.js";
import { CupelError, messageOf } from "../../schemas/common/errors.js";
import type { ImportOptions, ImportProgress, ImportReply } from "../../schemas/files/files.js";
import { limits } from "../../schemas/common/limits.js";
import { metricSchemasOf, openBatch } from "../experiments/schema-batch.js";
import type { ItemError, Outcome } from "../receiving/outcome.js";
import type { Receiver } from "../receiving/receiver.js";
import { BatchWriter, SOURCE } from "./batch-writer.js";
import { Fingerprint, IMPORTS, type ImportRecord, type Part } from "./fingerprint.js";
import { addItem } from "./items.js";
import { planColumns, type ColumnPlan } from "./plan.js";
import type { ItemRow, Row, TableRow } from "./rows.js";
import { openSource, type Source } from "./source.js";
import { Survey } from "./survey.js";
import { TableReader } from "./table-reader.js";
import type { Content } from "./text.js";

/** A resend must be cut where its original was, so these cannot change. */
const CELLS_PER_BATCH = 16_000;
const CELLS_PER_ITEM = 8;
const REMEMBER_MILLIS = 5000;

export interface ImportJob {
  tenant: string;
  options: ImportOptions;
  /** Ends the import between two batches. */
  signal: AbortSignal;
}

function weightOf(row: TableRow | ItemRow): number {
  if ("item" in row) return CELLS_PER_ITEM;
  return row.cells.reduce<number>((weight, cell) => (cell === "" ? weight : weight + 1), 0) || 1;
}

function payloadOf(row: Row): string {
  if ("problem" in row) return row.text;
  if ("item" in row) return JSON.stringify(row.item);
  return JSON.stringify(Object.fromEntries(row.cells.map((cell, index) => [row.names[index], cell])));
}

/** Reads a file twice: first to learn how it is meant, and only then to keep it. */
export class FileImport {
  phase: ImportProgress["phase"] = "checking";
  readonly writer: BatchWriter;
  readonly #tally = { accepted: 0, rejected: 0, errors: [] as ItemError[] };
  readonly #warnings = new Set<string>();
  #deadLetters = 0;
  #keptThroughLine = 0;

  constructor(
    private readonly platform: Platform,
    receiver: Receiver,
    private readonly job: ImportJob,
  ) {
    this.writer = new BatchWriter(platform, receiver, job.tenant);
  }

  async run(content: Content): Promise<ImportReply> {
    try {
      const source = await openSource(content, this.job.options, this.#warn);
      const { plans, fingerprint } = await this.#check(source);
      this.phase = "importing";
      const remembered = await this.#remember(fingerprint);
      await this.#keep(source, plans, fingerprint.parts);
      // The next import must find this one. If the processors are down, that is no reason to refuse the file.
      await this.platform.progress.waitFor(remembered, REMEMBER_MILLIS).catch(() => undefined);
      return {
        ...this.#tally,
        warnings: this.#warnings.size > 0 ? [...this.#warnings] : undefined,
        rows: fingerprint.rows,
        repeated_rows: fingerprint.repeatedRows,
        ...source.description,
        columns: plans.map(({ name, role, values, note }) => ({ name, role, values, note })),
      };
    } catch (error) {
      throw this.#withWhatWasKept(error);
    }
  }

  readonly #warn = (message: string): void => {
    if (this.#warnings.size < limits.errorsPerReply) this.#warnings.add(message);
  };

  async #check(source: Source): Promise<{ plans: ColumnPlan[]; fingerprint: Fingerprint }> {
    const { tenant, options, signal } = this.job;
    const survey = new Survey(options);
    const fingerprint = new Fingerprint(options, async (origin) => {
      const versions = await this.platform.documents.history<ImportRecord>(tenant, IMPORTS, origin);
      return versions.flatMap(({ body }) => body ?? []);
    });
    for await (const rows of source.rows()) {
      signal.throwIfAborted();
      for (const row of rows) if ("cells" in row) survey.see(row);
      await fingerprint.see(rows);
    }
    const plans = planColumns(
      [...survey.columns.values()],
      options,
      source.description.delimiter,
      this.#warn,
    );
    return { plans, fingerprint };
  }

  /** Before the rows, so that even an interrupted import is known when its file has grown. */
  async #remember({ origin, parts, rows, repeatedRows }: Fingerprint): Promise<Positions> {
    if (this.job.options.dry_run || rows === repeatedRows) return new Map();
    const batch = this.platform.intake.newBatch(this.job.tenant);
    batch.add("changes", { collection: IMPORTS, id: origin, body: { parts } });
    await this.writer.append(batch);
    return new Map(this.writer.positions);
  }

  async #keep(source: Source, plans: ColumnPlan[], parts: Part[]): Promise<void> {
    const table = new TableReader(plans, this.job.options);
    let pending: Row[] = [];
    let weight = 0;
    let rowsRead = 0;
    let badRows = 0;
    let part = 0;
    const flush = async (resendKey?: string): Promise<void> => {
      await this.#write(pending, table, resendKey);
      pending = [];
      weight = 0;
    };
    for await (const rows of source.rows()) {
      for (const row of rows) {
        if ("problem" in row) {
          // Past the ones that are kept as dead letters, bad rows are only counted.
          if (badRows++ < limits.deadLettersPerRequest) pending.push(row);
          else this.#tally.rejected++;
          continue;
        }
        pending.push("cells" in row ? table.withoutGaps(row) : row);
        weight += weightOf(row);
        const endsPart = ++rowsRead === parts[part].rows;
        if (endsPart || weight >= CELLS_PER_BATCH) await flush(`import ${parts[part].digest} ${rowsRead}`);
        if (endsPart) part++;
      }
    }
    if (pending.length > 0) await flush();
  }

  async #write(rows: Row[], table: TableReader, resendKey?: string): Promise<void> {
    const { tenant, options, signal } = this.job;
    const { clock, documents } = this.platform;
    signal.throwIfAborted();
    const metricSchemas = await metricSchemasOf(documents, tenant);
    const { batch, outcome } = openBatch(SOURCE, { tenant, receivedAt: clock.now(), metricSchemas });
    for (const row of rows) this.#add(row, table, batch, outcome);
    clock.pass(batch.now());
    batch.resendKey = resendKey;
    await (options.dry_run ? nextTurn() : this.writer.write(batch, outcome));

    if (!options.dry_run) this.#keptThroughLine = rows.at(-1)!.line;
    const tally = this.#tally;
    tally.accepted += outcome.accepted;
    tally.rejected += outcome.rejected;
    tally.errors.push(...outcome.errors.slice(0, limits.errorsPerReply - tally.errors.length));
    outcome.warnings.forEach(this.#warn);
  }

  #add(row: Row, table: TableReader, batch: Batch, outcome: Outcome): void {
    const reject = (message: string): void => {
      if (this.#deadLetters++ >= limits.deadLettersPerRequest) outcome.rejected++;
      else outcome.reject(row.line, `Line ${row.line}: ${message}`, payloadOf(row));
    };
    if ("problem" in row) return reject(`${row.problem}.`);
    try {
      if ("item" in row) addItem(row.item, this.job.options.tags, batch).forEach(this.#warn);
      const added = "item" in row ? 1 : table.add(row, batch, reject);
      outcome.accepted += added;
    } catch (error) {
      if (!(error instanceof CupelError)) throw error;
      reject(error.message);
    }
  }

  #withWhatWasKept(error: unknown): CupelError {
    const kept =
      this.#keptThroughLine === 0
        ? "Nothing was imported."
        : `The rows up to line ${this.#keptThroughLine} were kept. Import the same file again to add the rest.`;
    const code = error instanceof CupelError ? error.code : "log_unavailable";
    const reason = error instanceof CupelError ? error.message : `The import stopped: ${messageOf(error)}.`;
    return new CupelError(code, `${reason} ${kept}`, { cause: error, details: this.#tally });
  }
}
