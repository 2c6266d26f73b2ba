// The steps of one erasure. Each ends with a new version of its record, and can be done again after a crash.
import { catchUp } from "../../platform/flow/catch-up.js";
import type { Platform } from "../../platform/platform.js";
import type { SelectedRows } from "../../platform/store/erased-tables.js";
import { sql, type Sql } from "../../platform/store/sql.js";
import { CupelError } from "../../schemas/common/errors.js";
import type { Json } from "../../schemas/common/json.js";
import { formatTime } from "../../schemas/common/time.js";
import { ERASURE_CUTS, ERASURE_TARGETS, ERASURES, isResolved } from "../../schemas/erasures.js";
import type { Selection, StoredErasure, Target } from "../../schemas/erasures.js";
import type { DocumentChange } from "../../schemas/log/records.js";
import { framesAfter, isEmpty, readableBatch, stampOf, verdictOf } from "./cuts.js";
import { carryOut, planDeletes } from "./deletes.js";
import { erasedItemsOf } from "./erased-items.js";
import { removeFiles } from "./files.js";
import { hide } from "./hide.js";
import { forgetImportedParts } from "./imports.js";
import { Judge } from "./judge.js";
import { untilOffDisk } from "./old-parts.js";
import { documentVersions } from "./own-steps.js";
import { whileStoreIsStill } from "./pause.js";
import { UNFINISHED_CUTS } from "./read-ahead.js";
import { freeKeys } from "./resend-keys.js";
import { searchLog } from "./search-log.js";

/** Well within what one record of the log can hold. */
const PAGE_CHARACTERS = 400_000;

/** What the processors need of the queries. */
export interface EraserParts {
  platform: Platform;
  resolve(tenant: string, selection: Selection): Promise<{ target: Target; rows: SelectedRows }>;
  selectRows(tenant: string, target: Target): Promise<SelectedRows>;
}

/** No retry can mend these. */
function isTooLarge(error: unknown): error is CupelError {
  return error instanceof CupelError && ["result_too_large", "body_too_large"].includes(error.code);
}

function pagesOf(items: object[]): object[][] {
  const pages: object[][] = [];
  let characters = Infinity;
  for (const item of items) {
    if (characters > PAGE_CHARACTERS) {
      pages.push([]);
      characters = 0;
    }
    pages.at(-1)!.push(item);
    characters += JSON.stringify(item).length;
  }
  return pages;
}

/** Selects nothing, for an erasure that has only its own target to remove. */
const noTarget: Target = {
  before: 0,
  resolvedAt: 0,
  matched: { samples: 0, events: 0, spans: 0, traces: 0 },
  traces: [],
  runs: [],
  lenders: {},
  documents: [],
  alertSeries: [],
};

export class Erasing {
  readonly #platform: Platform;
  readonly #ofTenant: Sql;

  private constructor(
    private readonly parts: EraserParts,
    private readonly tenant: string,
    private record: StoredErasure,
    private readonly signal: AbortSignal,
  ) {
    this.#platform = parts.platform;
    this.#ofTenant = sql`tenant = ${tenant}`;
  }

  /** Gives nothing if it turns out to be finished. What came before the erasure is in the store afterwards. */
  static async load(
    parts: EraserParts,
    tenant: string,
    id: string,
    signal: AbortSignal,
  ): Promise<Erasing | undefined> {
    const { documents, clock } = parts.platform;
    await catchUp(parts.platform);
    const stored = await documents.get<StoredErasure>(tenant, ERASURES, id);
    if (stored === undefined || stored.body.isFinished) return undefined;
    // The newest stamp wins, and the last one may be from a node whose clock is ahead.
    clock.pass(stored.updatedAt + 2);
    return new Erasing(parts, tenant, stored.body, signal);
  }

  /** It is done again even if the record says "hidden", since the store may be another one. */
  async hide(): Promise<void> {
    const { tenant, parts, record } = this;
    const { store } = this.#platform;
    const selection =
      record.cuts === undefined && record.state !== "failed" ? await this.#selection() : undefined;
    if (selection === undefined) return;
    const found = isResolved(selection)
      ? { target: selection, rows: await parts.selectRows(tenant, selection) }
      : await this.#resolve(selection);
    if (found === undefined) return;

    const { target } = found;
    const job = {
      ...found,
      store,
      tenant,
      ofTenant: this.#ofTenant,
      judge: new Judge(tenant, record.id, target),
    };
    const freed = await whileStoreIsStill(this.#platform, () => hide(job, isResolved(selection)));
    for (const { collection } of target.documents) this.#platform.documents.changed(collection);
    await removeFiles(this.#platform, tenant, target);
    const imports = await forgetImportedParts(store, tenant, freed);
    await this.#save({ state: "hidden", matched: target.matched }, imports);
  }

  /** Notes in the log what goes from it, and on the embedded log carries that out. */
  async cutLog(): Promise<void> {
    if (this.record.cuts === undefined) await this.#writeCuts();
    const { log } = this.#platform;
    if (log.rewrite === undefined) return;
    // Cuts know a batch as it was written, so those of all erasures must be made at one stroke.
    const erasures = await this.#erasures();
    const items = erasedItemsOf(this.#platform);
    const edit = async (frames: Buffer[]): Promise<Buffer[] | undefined> => {
      const kept: Buffer[] = [];
      let isChanged = false;
      for (const frame of frames) {
        const stamp = stampOf(frame);
        const lists = stamp?.tenant === this.tenant ? await items.cutListsFor(stamp, erasures) : [];
        const batch = lists.some((list) => list.mayCut(stamp!)) ? readableBatch(frame) : undefined;
        const verdict = batch && verdictOf(batch, lists);
        const isCut = verdict !== undefined && !isEmpty(verdict);
        kept.push(...(isCut ? framesAfter(batch!, verdict) : [frame]));
        isChanged ||= isCut;
      }
      return isChanged ? kept : undefined;
    };
    const [{ start }] = await log.bounds();
    const [first, end] = this.record.cuts!.offsets;
    if (end > start) await log.rewrite({ start: Math.max(start, first), end }, edit, this.signal);
  }

  async finish(): Promise<void> {
    const { log, store, clock, documents } = this.#platform;
    const { id, state, cuts } = this.record;
    const own = documentVersions(this.#ofTenant, [{ collection: ERASURE_TARGETS, id }]);
    await carryOut(store, await planDeletes(store, own));
    documents.changed(ERASURE_TARGETS);
    await untilOffDisk(store, this.signal);
    const ending = state === "failed" ? {} : { state: "erased" as const, erased_at: formatTime(clock.now()) };
    await this.#save({ ...ending, isFinished: true, cuts: log.rewrite ? undefined : cuts });
  }

  async #resolve(selection: Selection): Promise<{ target: Target; rows: SelectedRows } | undefined> {
    try {
      const found = await this.parts.resolve(this.tenant, selection);
      const body = found.target as unknown as Json;
      await this.#platform.intake.change(this.tenant, {
        collection: ERASURE_TARGETS,
        id: this.record.id,
        body,
      });
      return found;
    } catch (error) {
      if (!isTooLarge(error)) throw error;
      await this.#save({ state: "failed", error: error.message });
      return undefined;
    }
  }

  async #writeCuts(): Promise<void> {
    const { log, store, intake } = this.#platform;
    const { tenant, record } = this;
    const selection = await this.#selection();
    const target = selection !== undefined && isResolved(selection) ? selection : noTarget;
    const search = {
      judge: new Judge(tenant, record.id, target),
      before: target.before,
      earlier: await this.#erasures(),
    };
    const { cuts, before, offsets, freed } = await searchLog(this.#platform, search, this.signal);
    // A notification that was under way has written its outcome by now.
    await catchUp(this.#platform);
    await carryOut(store, await planDeletes(store, documentVersions(this.#ofTenant, target.documents)));
    if (freed.length > 0) await freeKeys(store, this.#ofTenant, freed);

    if (log.rewrite !== undefined) {
      const [{ end }] = await log.bounds();
      const earlier = (await log.loadBookmark(UNFINISHED_CUTS)).get(0) ?? end;
      await log.saveBookmark(UNFINISHED_CUTS, new Map([[0, Math.min(earlier, end)]]));
    }
    const pages = pagesOf(cuts);
    for (const [page, body] of pages.entries())
      await intake.change(tenant, {
        collection: ERASURE_CUTS,
        id: `${record.id}/${page}`,
        body: body as Json,
      });
    await this.#save({ cuts: { pages: pages.length, before, offsets } });
  }

  async #selection(): Promise<Selection | undefined> {
    return (await this.#platform.documents.get<Selection>(this.tenant, ERASURE_TARGETS, this.record.id))
      ?.body;
  }

  async #erasures(): Promise<StoredErasure[]> {
    return (await this.#platform.documents.list<StoredErasure>(this.tenant, ERASURES)).map(
      ({ body }) => body,
    );
  }

  async #save(change: Partial<StoredErasure>, alongside: DocumentChange[] = []): Promise<void> {
    this.signal.throwIfAborted();
    const record = { ...this.record, ...change };
    const body = record as unknown as Json;
    await this.#platform.intake.change(this.tenant, ...alongside, {
      collection: ERASURES,
      id: record.id,
      body,
    });
    this.record = record;
  }
}
