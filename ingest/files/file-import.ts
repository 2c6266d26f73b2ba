import { randomBytes } from "node:crypto";
import type { Platform } from "../../platform/platform.js";
import { CupelError, messageOf } from "../../schemas/common/errors.js";
import { limits } from "../../schemas/common/limits.js";
import type { ImportOptions, ImportProgress, ImportReply } from "../../schemas/files/files.js";
import type { Receiver } from "../receiving/receiver.js";
import { BatchWriter } from "./batch-writer.js";
import { ImportHistory, type ImportPlan } from "./import-history.js";
import { planColumns } from "./plan.js";
import { RowKeeper, type Readers } from "./row-keeper.js";
import { SampleReader } from "./sample-reader.js";
import { openSource, type Source } from "./source.js";
import { Survey } from "./survey.js";
import { TableReader } from "./table-reader.js";
import type { Content } from "./text.js";

const REMEMBER_MILLIS = 5000;

export interface ImportJob {
  tenant: string;
  options: ImportOptions;
  /** Ends the import between two batches. */
  signal: AbortSignal;
  eraseImport(importId: string): Promise<unknown>;
}

/** Reads a file twice: first to learn how it is meant, and only then to keep it. */
export class FileImport {
  phase: ImportProgress["phase"] = "checking";
  readonly writer: BatchWriter;
  readonly #id: string;
  /** With the tags of the file's context. */
  readonly #options: ImportOptions;
  readonly #history: ImportHistory;
  readonly #keeper: RowKeeper;
  readonly #warnings = new Set<string>();

  readonly #warn = (message: string): void => {
    if (this.#warnings.size < limits.errorsPerReply) this.#warnings.add(message);
  };

  constructor(
    private readonly platform: Platform,
    receiver: Receiver,
    private readonly job: ImportJob,
  ) {
    const { tenant, options: given, signal } = job;
    const options = given.context?.tags
      ? { ...given, tags: { ...given.context.tags, ...given.tags } }
      : given;
    const importId = [given.part_of ?? [], randomBytes(6).toString("hex")].flat().join(".");
    const writer = new BatchWriter(platform, receiver, tenant);
    this.#id = importId;
    this.#options = options;
    this.writer = writer;
    this.#history = new ImportHistory(platform.documents, tenant, given);
    this.#keeper = new RowKeeper({ platform, writer, tenant, importId, options, signal, warn: this.#warn });
  }

  async run(content: Content): Promise<ImportReply> {
    try {
      const source = await openSource(content, this.#options, this.#warn);
      const { readers, columns } = await this.#check(source);
      const plan = await this.#history.plan(this.#id, this.#warn);
      this.phase = "importing";
      await (this.#options.dry_run
        ? this.#keeper.keep(source, readers, plan.parts)
        : this.#keep(source, readers, plan));
      if (plan.sameRowsAs.length > 0) {
        const ids = plan.sameRowsAs.slice(-3).join(", ");
        this.#warn(
          `These rows were imported before with other options, by import ${ids}. Both are kept until one is undone.`,
        );
      }
      return {
        ...this.#keeper.tally,
        warnings: this.#warnings.size > 0 ? [...this.#warnings] : undefined,
        import_id: this.#idToReply(plan),
        same_rows_as: plan.sameRowsAs.length > 0 ? plan.sameRowsAs : undefined,
        rows: plan.rows,
        repeated_rows: plan.repeatedRows,
        ...source.description,
        ...this.#keeper.coverage.describe(),
        columns,
      };
    } catch (error) {
      throw this.#withWhatWasKept(error);
    }
  }

  async #check(source: Source): Promise<{ readers: Readers; columns: ImportReply["columns"] }> {
    const options = this.#options;
    const survey = new Survey(options);
    const samples = new SampleReader(options, this.job.options.tags);
    const reshape = source.reshaper();
    for await (const rows of source.rows()) {
      this.job.signal.throwIfAborted();
      for (const row of rows) {
        if ("value" in row) samples.see(row);
        if (!("cells" in row) || row.ending === "cut") continue;
        for (const shaped of reshape(row)) {
          if ("cells" in shaped) survey.see(shaped);
          else if ("value" in shaped) samples.see(shaped);
        }
      }
      await this.#history.see(rows);
    }
    const { description, tool } = source;
    const plans = planColumns([...survey.columns.values()], options, description.delimiter, this.#warn, tool);
    const columns = plans.map(({ name, role, values, note }) => ({ name, role, values, note }));
    return {
      readers: { table: new TableReader(plans, options), samples },
      columns: [...columns, ...samples.plan()],
    };
  }

  async #keep(source: Source, readers: Readers, plan: ImportPlan): Promise<void> {
    const { writer } = this;
    const keeper = this.#keeper;
    const fresh = plan.parts.filter(({ isDone }) => !isDone);
    await writer.change(this.#history.changesFor(fresh, false));
    const remembered = new Map(writer.positions);
    try {
      await keeper.keep(source, readers, plan.parts);
    } catch (error) {
      await writer.change(keeper.extents).catch(() => undefined);
      throw error;
    }
    // The files of one run are told apart by their context, and may well repeat its steps.
    const isStranger = fresh.length > 0 && !plan.isKnown && this.#options.context?.tags?.run_id === undefined;
    if (isStranger && plan.sameRowsAs.length === 0) await this.#warnOfRival();
    // Rows that were refused for what may pass, such as a limit on series, must be tried again the next time.
    const isDone = !writer.hasWithheld;
    const curves = isStranger ? keeper.coverage.changesFor(fresh[0]) : [];
    await writer.change([...keeper.extents, ...this.#history.changesFor(fresh, isDone), ...curves]);
    for (const importId of plan.mended) await this.#takeBackCutLine(importId);
    // The next import must find this one. If the processors are down, that is no reason to refuse the file.
    await this.platform.progress.waitFor(remembered, REMEMBER_MILLIS).catch(() => undefined);
  }

  async #warnOfRival(): Promise<void> {
    const rival = await this.#keeper.coverage.findRival(this.platform.documents, this.job.tenant);
    if (rival === undefined) return;
    this.#warn(
      `Import ${rival} gave the same series the same steps, so the two files merge. ` +
        "If they are two runs, undo this import, and give the file a run_id of its own.",
    );
  }

  async #takeBackCutLine(importId: string): Promise<void> {
    await this.job.eraseImport(importId).catch((error) => {
      this.#warn(
        `Import ${importId} holds a line that was half written, and could not be undone: ${messageOf(error)}`,
      );
    });
  }

  /** A file that brought nothing new answers with the import that brought its last rows. */
  #idToReply({ parts }: ImportPlan): string | undefined {
    if (this.#options.dry_run) return undefined;
    if (parts.some(({ isDone }) => !isDone)) return this.#id;
    return parts.at(-1)?.importId.replace(/\.end$/, "") || undefined;
  }

  #withWhatWasKept(error: unknown): CupelError {
    const { keptThroughLine, tally } = this.#keeper;
    const kept =
      keptThroughLine === 0
        ? "Nothing was imported."
        : `The rows up to line ${keptThroughLine} were kept. Import the same file again to add the rest.`;
    const code = error instanceof CupelError ? error.code : "log_unavailable";
    const reason = error instanceof CupelError ? error.message : `The import stopped: ${messageOf(error)}.`;
    const details = { ...tally, import_id: keptThroughLine === 0 ? undefined : this.#id };
    return new CupelError(code, `${reason} ${kept}`, { cause: error, details });
  }
}
