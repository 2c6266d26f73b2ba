// One `cupel import`. With `--watch` it makes many passes, and each sends only the files that have changed.
import { randomBytes } from "node:crypto";
import { basename, resolve } from "node:path";
import { messageOf } from "../../../schemas/common/errors.js";
import type { JsonObject } from "../../../schemas/common/json.js";
import type { FileContext, ImportReply } from "../../../schemas/files/files.js";
import type { Remote } from "../remote.js";
import { printable } from "../table.js";
import { statOf } from "./folder.js";
import type { FoundRun, LogFile } from "./layouts/layout.js";
import { closingEvents, endOf, openingEvents, runEvent, runIdOf } from "./run-events.js";
import { remarksOn, summaryOfFile, withFlagNames, type RunLine } from "./summaries.js";
import { ServerUnavailable, upload, withProgressBar, type ImportFlags } from "./uploader.js";

/** A watched run whose tool does not say when it ends has ended once its files are this old. */
const QUIET_MILLIS = 10 * 60 * 1000;

type State = keyof typeof closingEvents | "running";

export async function inTurns<Item>(
  items: Item[],
  atOnce: number,
  work: (item: Item) => Promise<void>,
): Promise<void> {
  const waiting = items.values();
  const worker = async (): Promise<void> => {
    for (const item of waiting) await work(item);
  };
  await Promise.all(Array.from({ length: atOnce }, worker));
}

export class Session {
  /** Takes back all that the session brought. */
  readonly id = randomBytes(6).toString("hex");
  /** The ids of its imports that brought something. */
  readonly brought: string[] = [];
  readonly #sent = new Map<string, { version: string; reply?: ImportReply }>();
  /** By run, what was last said of it. */
  readonly #told = new Map<string, { opening: string; state: State }>();
  readonly #remarks = new Set<string>();

  constructor(
    readonly remote: Remote,
    readonly flags: ImportFlags,
  ) {}

  /** Gives `undefined` if the file would be refused. */
  async probe(path: string): Promise<ImportReply | undefined> {
    return upload(this.remote, path, { ...this.flags, dryRun: true, growing: this.flags.watch }).catch(
      (error) => {
        if (error instanceof ServerUnavailable) throw error;
        return undefined;
      },
    );
  }

  fail(path: string, error: unknown): void {
    if (error instanceof ServerUnavailable) throw error;
    const message = printable(`${path}: ${withFlagNames(messageOf(error))}`);
    if (this.#isNew(message)) console.error(message);
    process.exitCode = 1;
  }

  /** `isNamed` files are reported in full. Gives whether it has changed since the last pass, and its latest reply. */
  async importFile(
    { path, context }: LogFile,
    isNamed: boolean,
  ): Promise<{ reply?: ImportReply; hasChanged: boolean }> {
    const { remote, flags } = this;
    const { size, mtimeMs } = statOf(path) ?? {};
    const version = `${size} ${mtimeMs} ${context?.tags?.run_id}`;
    const last = this.#sent.get(path);
    if (last?.version === version || (size === 0 && !isNamed))
      return { reply: last?.reply, hasChanged: false };
    const options = { ...flags, context, partOf: this.id, growing: flags.watch };
    let reply: ImportReply | undefined;
    try {
      reply = await (isNamed
        ? withProgressBar((report) => upload(remote, path, options, report))
        : upload(remote, path, options));
      if (flags.replace && !flags.dryRun && reply.accepted > 0)
        for (const import_id of reply.same_rows_as ?? [])
          await remote.json("POST", "/api/v1/erasures", { import_id });
      this.#report(path, reply, isNamed, context);
    } catch (error) {
      this.fail(path, error);
    }
    this.#sent.set(path, { version, reply: reply ?? last?.reply });
    return { reply: reply ?? last?.reply, hasChanged: reply !== undefined };
  }

  /** Gives a line about the run, if anything of it has changed. */
  async importRun(run: FoundRun, isNamed: boolean): Promise<RunLine | undefined> {
    if (run.files.length === 0 && run.id === undefined) return undefined;
    const givenId = this.flags.tag?.run_id?.at(-1);
    // A file that is added to a run by hand must not rename or end it.
    const isDescribed = givenId === undefined || !isNamed;
    const id = givenId ?? runIdOf(run);
    const tags = {
      ...(givenId === undefined && { run_id: id }),
      ...(run.experiment && { experiment_id: run.experiment }),
    };
    const results: Awaited<ReturnType<Session["importFile"]>>[] = [];
    // MLflow has a file for each metric. Other runs' files may be one log at two times, and must come in turn.
    await inTurns(
      [...run.files.entries()],
      run.id !== undefined && !isNamed ? 4 : 1,
      async ([index, { path, context }]) => {
        const time = isDescribed ? Math.floor(statOf(path)?.mtimeMs ?? Date.now()) : undefined;
        const ownTags = { ...tags, ...context?.tags };
        const placed = { ...context, time, tags: Object.keys(ownTags).length > 0 ? ownTags : undefined };
        results[index] = await this.importFile({ path, context: placed }, isNamed);
      },
    );

    const replies = results.flatMap(({ reply }) => reply ?? []);
    const owner = replies.find(({ import_id }) => import_id !== undefined)?.import_id;
    const hasData = this.flags.dryRun ? replies.length > 0 : owner !== undefined || run.files.length === 0;
    if (!isDescribed || !hasData) return undefined;
    const state = this.#stateOf(run);
    const wasTold = this.#told.get(id)?.state === state;
    if (!this.flags.dryRun)
      await this.#describe(run, id, replies, owner ?? this.id).catch((error) => this.fail(run.path, error));
    const changed = results.flatMap(({ reply, hasChanged }) => (hasChanged && reply ? [reply] : []));
    if (wasTold && changed.length === 0) return undefined;
    return {
      name: run.name ?? basename(resolve(run.path)),
      tool: run.tool,
      samples: replies.reduce((sum, { accepted }) => sum + accepted, 0),
      newRows: changed.reduce((sum, { rows, repeated_rows }) => sum + rows - repeated_rows, 0),
      state: state === "running" && !this.flags.watch ? "not finished" : state,
    };
  }

  #stateOf({ state, files }: FoundRun): State {
    if (state === "unfinished") return "running";
    if (state !== undefined && state !== "deleted") return state;
    const isLive = files.some(({ path }) => Date.now() - (statOf(path)?.mtimeMs ?? 0) < QUIET_MILLIS);
    return this.flags.watch && isLive ? "running" : "finished";
  }

  /** The events are a part of the import `owner`, so that whatever takes that back takes them too. */
  async #describe(run: FoundRun, id: string, replies: ImportReply[], owner: string): Promise<void> {
    const send = async (events: JsonObject[]): Promise<void> => {
      const tags = run.experiment === undefined ? undefined : { experiment_id: run.experiment };
      const lines = events.map((event) => `${JSON.stringify({ ...event, tags })}\n`);
      const { errors } = await upload(this.remote, Buffer.from(lines.join("")), {
        tag: this.flags.tag,
        partOf: owner,
      });
      if (errors.length > 0) throw new Error(errors[0].message);
    };
    const told = this.#told.get(id);
    const events = openingEvents(run, id, replies);
    const [opening, state] = [JSON.stringify(events), this.#stateOf(run)];
    const mayHaveEnded =
      told !== undefined ||
      (run.state === undefined && replies.some(({ repeated_rows }) => repeated_rows > 0));
    const closing = state === "running" ? mayHaveEnded && closingEvents.resumed : closingEvents[state];
    // Apart, since the opening stays the same when a run goes on, and is then known as a repeat.
    await Promise.all([
      opening !== told?.opening && send(events),
      state !== told?.state && closing && send([runEvent(closing, id, endOf(run, replies))]),
    ]);
    this.#told.set(id, { opening, state });
  }

  #report(path: string, reply: ImportReply, isNamed: boolean, context: FileContext | undefined): void {
    const { flags } = this;
    if (reply.import_id?.startsWith(this.id)) this.brought.push(reply.import_id);
    if (reply.rejected > 0) process.exitCode = 1;
    if (flags.json)
      return console.log(JSON.stringify({ file: path, run_id: context?.tags?.run_id, ...reply }));
    if (isNamed) return console.log(summaryOfFile(path, reply, flags));
    // What holds for one file of a folder mostly holds for hundreds, and is said once.
    for (const remark of remarksOn(reply, flags))
      if (this.#isNew(remark)) console.log(`${printable(path)}: ${remark}`);
  }

  #isNew(remark: string): boolean {
    return this.#remarks.size < this.#remarks.add(remark).size;
  }
}
