// Keeps erased items from whoever reads the log while it still holds them, which Kafka does to the end.
import type { LogRecord } from "../../platform/log/log.js";
import { encodeRecord, readableFrames } from "../../platform/log/record.js";
import type { Documents } from "../../platform/store/documents.js";
import { ERASURE_CUTS, ERASURE_TARGETS, ERASURES, isResolved } from "../../schemas/erasures.js";
import type { Cut, Selection, StoredErasure } from "../../schemas/erasures.js";
import { CutList, framesAfter, isEmpty, readableBatch, stampOf, verdictOf, type Stamp } from "./cuts.js";
import { Judge } from "./judge.js";

export async function readCuts(
  documents: Documents,
  tenant: string,
  { id, cuts }: StoredErasure,
): Promise<CutList> {
  const pages: Cut[][] = [];
  for (let page = 0; page < cuts!.pages; page++)
    pages.push((await documents.get<Cut[]>(tenant, ERASURE_CUTS, `${id}/${page}`))?.body ?? []);
  return new CutList(pages.flat());
}

export class ErasedItems {
  readonly #cutLists = new Map<string, CutList>();
  readonly #judges = new Map<string, Judge>();

  constructor(private readonly documents: Documents) {}

  /** Gives the very same record wherever nothing is taken from it. */
  async without(records: LogRecord[]): Promise<LogRecord[]> {
    const erasures = await this.#inForce();
    if (erasures.size === 0) return records;
    const result: LogRecord[] = [];
    for (const record of records) {
      const frames = readableFrames(record.value) ?? [];
      const kept: Buffer[] = [];
      for (const frame of frames) kept.push(...(await this.#afterErasures(frame, erasures)));
      const isSame = kept.length === frames.length && kept.every((frame, index) => frame === frames[index]);
      result.push(isSame ? record : { ...record, value: encodeRecord(kept) });
    }
    return result;
  }

  /** Those that may cut a batch of that tenant and time. */
  async cutListsFor({ tenant, receivedAt }: Stamp, erasures: StoredErasure[]): Promise<CutList[]> {
    const lists: CutList[] = [];
    for (const erasure of erasures) {
      if (erasure.cuts === undefined || receivedAt >= erasure.cuts.before) continue;
      if (!this.#cutLists.has(erasure.id))
        this.#cutLists.set(erasure.id, await readCuts(this.documents, tenant, erasure));
      lists.push(this.#cutLists.get(erasure.id)!);
    }
    return lists;
  }

  /** By tenant. One whose items have left the log has neither cuts nor anything left to do. */
  async #inForce(): Promise<Map<string, StoredErasure[]>> {
    const inForce = new Map<string, StoredErasure[]>();
    for (const [tenant, byId] of await this.documents.snapshot<StoredErasure>(ERASURES)) {
      for (const { id, cuts, isFinished } of byId.values()) {
        if (cuts !== undefined || isFinished) this.#judges.delete(id);
        if (cuts === undefined) this.#cutLists.delete(id);
      }
      const erasures = [...byId.values()].filter(({ cuts, isFinished }) => cuts !== undefined || !isFinished);
      if (erasures.length > 0) inForce.set(tenant, erasures);
    }
    return inForce;
  }

  /** Until the log has been searched there are no cuts, and the target itself decides. */
  async #judgesFor(tenant: string, erasures: StoredErasure[]): Promise<Judge[]> {
    const judges: Judge[] = [];
    for (const { id } of erasures.filter(({ cuts }) => cuts === undefined)) {
      if (!this.#judges.has(id)) {
        const target = (await this.documents.snapshot<Selection>(ERASURE_TARGETS)).get(tenant)?.get(id);
        if (target === undefined || !isResolved(target)) continue;
        this.#judges.set(id, new Judge(tenant, id, target));
      }
      judges.push(this.#judges.get(id)!);
    }
    return judges;
  }

  async #afterErasures(frame: Buffer, byTenant: Map<string, StoredErasure[]>): Promise<Buffer[]> {
    const stamp = stampOf(frame);
    const erasures = stamp && byTenant.get(stamp.tenant);
    if (stamp === undefined || erasures === undefined) return [frame];
    const lists = (await this.cutListsFor(stamp, erasures)).filter((list) => list.mayCut(stamp));
    const judges = (await this.#judgesFor(stamp.tenant, erasures)).filter((judge) => judge.mayTake(stamp));
    const batch = lists.length + judges.length === 0 ? undefined : readableBatch(frame);
    if (batch === undefined) return [frame];
    const verdict = verdictOf(batch, lists);
    for (const judge of judges) await judge.judge(batch, verdict);
    return isEmpty(verdict) ? [frame] : framesAfter(batch, verdict);
  }
}

const shared = new WeakMap<Documents, ErasedItems>();

export function erasedItemsOf({ documents }: { documents: Documents }): ErasedItems {
  if (!shared.has(documents)) shared.set(documents, new ErasedItems(documents));
  return shared.get(documents)!;
}
