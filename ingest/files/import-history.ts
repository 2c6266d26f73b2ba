// What earlier imports brought of a file. A file is imported in parts: one for each time that it had grown.
import { createHash } from "node:crypto";
import type { Documents } from "../../platform/store/documents.js";
import type { Json } from "../../schemas/common/json.js";
import { ERASED_PARTS } from "../../schemas/erasures.js";
import type { ImportOptions } from "../../schemas/files/files.js";
import type { DocumentChange } from "../../schemas/log/records.js";
import { Fingerprint, shortDigest, type Mark } from "./fingerprint.js";
import type { Row, Warn } from "./rows.js";

/** A version for each part, before it is written and again after, under the origin of its file. */
const IMPORT_PARTS = "import_parts";
/** Release 0.1.0 wrote these: each version lists a file's parts, by digests that begin with the options. */
const RELEASED_IMPORTS = "imports";

/** Fewer equal rows in two runs may be chance. */
const ROWS_OF_A_COPY = 10;

/** The rows after `from`, up to `rows`. */
interface PartRecord extends Mark {
  from: number;
  importId: string;
  /** Digests of all that gives the rows their meaning, and of the file's context alone. */
  meaning: string;
  place: string;
  isDone: boolean;
}

export interface Part extends PartRecord {
  /** Begins the resend keys of its batches, so that a part which is written twice counts once. */
  key: string;
}

export interface ImportPlan {
  /** They follow each other. A part that is done is not written again. */
  parts: Part[];
  rows: number;
  repeatedRows: number;
  isKnown: boolean;
  sameRowsAs: string[];
  /** Imports of a last line that was half written, and is whole in this file. */
  mended: string[];
}

function sorted(tags: Record<string, string> = {}): [string, string][] {
  return Object.entries(tags).sort(([left], [right]) => (left < right ? -1 : 1));
}

/** The options that make the same rows other data. */
function meaningOf(options: ImportOptions): string {
  const { name, kind, decimal, date_order, time_unit, timezone, time_column, step_column } = options;
  const lists = [options.tag_columns, options.metric_columns, options.ignore_columns].map((list) =>
    list?.toSorted(),
  );
  const readings = [decimal, date_order, time_unit, timezone, time_column, step_column];
  return JSON.stringify([sorted(options.tags), name, kind, ...readings, lists]);
}

function digestOf(...values: unknown[]): string {
  return shortDigest(createHash("sha256").update(JSON.stringify(values)));
}

function withKey(record: PartRecord): Part {
  return { ...record, key: digestOf(record.meaning, record.digest, record.from) };
}

function outermost(parts: Part[]): string[] {
  const ids = [...new Set(parts.map(({ importId }) => importId))];
  return ids.filter((id) => !ids.includes(id.slice(0, id.lastIndexOf("."))));
}

export class ImportHistory {
  readonly #meaning: string;
  readonly #place: string;
  readonly #own: Fingerprint<PartRecord>;
  readonly #released: Fingerprint<Mark>;
  #erased = new Set<string>();

  constructor(
    private readonly documents: Documents,
    private readonly tenant: string,
    private readonly options: ImportOptions,
  ) {
    const { tags, name, prefix } = options.context ?? {};
    this.#place = (tags ?? name ?? prefix) === undefined ? "" : digestOf(sorted(tags), name, prefix);
    this.#meaning = digestOf(meaningOf(options), this.#place);
    this.#own = new Fingerprint((origin) => this.#versions<PartRecord>(IMPORT_PARTS, origin));
    this.#released = new Fingerprint(async (origin) => {
      const versions = options.again ? [] : await this.#versions<{ parts: Mark[] }>(RELEASED_IMPORTS, origin);
      return versions.map(({ parts }) => ({ ...parts.at(-1)!, mayBeCut: true }));
    }, meaningOf(options));
  }

  async see(rows: Row[]): Promise<void> {
    await this.#own.see(rows);
    if (this.#released.rows === 0 || this.#released.earlier.length > 0) await this.#released.see(rows);
  }

  /** Once all the rows have been seen. */
  async plan(importId: string, warn: Warn): Promise<ImportPlan> {
    const { earlier, matched, mended, ending } = this.#own;
    if (earlier.length > 0) {
      this.#erased = new Set((await this.documents.list(this.tenant, ERASED_PARTS)).map(({ id }) => id));
    }
    const rows = this.#own.rows - (ending?.kind === "cut" ? 1 : 0);
    const isOwn = ({ meaning }: PartRecord): boolean => meaning === this.#meaning;
    const known = [...this.#releasedPart(warn), ...this.#latest(matched.filter(isOwn))];
    const parts = this.#cover(known, rows, importId);
    const done = parts.filter(({ isDone }) => isDone);

    const others = this.#standing(matched.filter((record) => !isOwn(record)));
    const isHere = ({ place }: Part): boolean => place === this.#place || place === "" || this.#place === "";
    const diverged = known.length === 0 ? this.#standing(earlier.filter(isOwn)) : [];
    const copy = others.find((part) => !isHere(part) && part.rows === rows && rows >= ROWS_OF_A_COPY);
    if (copy !== undefined && done.length === 0)
      warn(
        `Import ${copy.importId} brought the same rows for another run. If its folder was moved, undo one of the two.`,
      );
    if (diverged.length > 0) {
      const ids = outermost(diverged).slice(-3).join(", ");
      warn(
        `The file begins as that of import ${ids} did, but has not grown from it. The rows that they share count twice, unless one is undone.`,
      );
    }
    return {
      parts,
      rows,
      repeatedRows: done.reduce((sum, part) => sum + part.rows - part.from, 0),
      isKnown: known.length > 0 || earlier.some(isOwn),
      sameRowsAs: outermost(others.filter(isHere)),
      mended: outermost(this.#standing(mended.filter(isOwn))),
    };
  }

  /** Written before the rows too, so that even an interrupted import is known when its file has grown. */
  changesFor(parts: Part[], isDone: boolean): DocumentChange[] {
    return parts.flatMap(({ key, ...record }) => [
      { collection: IMPORT_PARTS, id: this.#own.origin, body: { ...record, isDone } as unknown as Json },
      ...(isDone && this.#erased.has(key) ? [{ collection: ERASED_PARTS, id: key, body: null }] : []),
    ]);
  }

  async #versions<Body>(collection: string, origin: string): Promise<Body[]> {
    const versions = await this.documents.history<Body>(this.tenant, collection, origin);
    return versions.flatMap(({ body }) => (body === null ? [] : [body]));
  }

  /** Each part as its last version says, except that one which has lost rows to an erasure is not done. */
  #latest(records: PartRecord[]): Part[] {
    const parts = new Map(records.map(withKey).map((part) => [part.key, part]));
    return [...parts.values()].map((part) => ({
      ...part,
      isDone: part.isDone && !this.#erased.has(part.key),
    }));
  }

  #standing(records: PartRecord[]): Part[] {
    return this.#latest(records).filter(({ isDone }) => isDone);
  }

  /** That release read some columns otherwise, so its rows cannot be resent as they were. They are left as they are. */
  #releasedPart(warn: Warn): Part[] {
    const { matched, mended } = this.#released;
    const whole = matched.at(-1)?.rows ?? 0;
    const rows = Math.max(whole, (mended.at(-1)?.rows ?? 0) - 1);
    if (rows === 0) return [];
    warn(
      `Release 0.1.0 imported the first ${rows} rows, and they stay as it read them. To read them anew, erase them and set "again".`,
    );
    if (rows > whole)
      warn(`It also imported row ${rows + 1} while that was half written, so that row is now stored twice.`);
    return [withKey({ from: 0, rows, digest: "", importId: "", meaning: "", place: "", isDone: true })];
  }

  /** A last line that may be half written is a part and an import of its own, so that it alone can be taken back. */
  #cover(known: Part[], rows: number, importId: string): Part[] {
    const parts: Part[] = [];
    const end = (): number => parts.at(-1)?.rows ?? 0;
    const idOf = (mayBeCut?: boolean): string => (mayBeCut ? `${importId}.end` : importId);
    const addUpTo = (last: number, digest: string, mayBeCut?: boolean): void => {
      const shared = { meaning: this.#meaning, place: this.#place, isDone: false };
      if (last > end())
        parts.push(
          withKey({ from: end(), rows: last, digest, mayBeCut, importId: idOf(mayBeCut), ...shared }),
        );
    };
    const inOrder = known.toSorted(
      (one, other) =>
        one.from - other.from || Number(other.isDone) - Number(one.isDone) || other.rows - one.rows,
    );
    for (const part of inOrder) {
      const last = Math.min(part.rows, rows);
      if (last <= end()) continue;
      // Only rows that release 0.1.0 brought can leave a gap, once they are asked for again.
      addUpTo(part.from, `before ${part.digest}`);
      if (part.isDone) parts.push({ ...part, from: end(), rows: last });
      else if (part.from === end() && part.rows === last)
        parts.push({ ...part, importId: idOf(part.mayBeCut) });
    }
    const { ending } = this.#own;
    if (ending !== undefined) addUpTo(this.#own.rows - 1, ending.digestBefore);
    addUpTo(rows, this.#own.digest(), ending !== undefined || undefined);
    return parts;
  }
}
