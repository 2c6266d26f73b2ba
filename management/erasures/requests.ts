// Puts an erasure into the log, and waits for the processors' eraser to carry it out.
import { randomBytes } from "node:crypto";
import { catchUp } from "../../platform/flow/catch-up.js";
import type { Caller } from "../../platform/http/gate.js";
import type { Platform } from "../../platform/platform.js";
import { sleep } from "../../platform/process/waiting.js";
import { KEYS, type StoredKey } from "../../schemas/access.js";
import { CupelError } from "../../schemas/common/errors.js";
import type { Json } from "../../schemas/common/json.js";
import { formatTime, type Micros } from "../../schemas/common/time.js";
import { conditionsOf, ERASURE_TARGETS, ERASURES, shownErasure } from "../../schemas/erasures.js";
import type { Erasure, Matched, Remainder, Selection, StoredErasure } from "../../schemas/erasures.js";

const HIDE_MILLIS = 60_000;
/** Within the five minutes that Node's own client waits for a reply. */
const ERASE_MILLIS = 240_000;

export type Wanted = Omit<Selection, "before">;

export interface ErasureParts {
  platform: Platform;
  isAuthOn: boolean;
  draining: AbortSignal;
  /** Throws if the selection cannot be erased. */
  count(tenant: string, selection: Selection): Promise<Matched>;
  remainsAfter(time: Micros): Promise<Remainder[]>;
}

export class ErasureRequests {
  constructor(private readonly parts: ErasureParts) {}

  async dryRun(caller: Caller, wanted: Wanted): Promise<Erasure> {
    const { selection, erasure } = await this.#describe(caller, wanted);
    await catchUp(this.parts.platform);
    const matched = await this.parts.count(caller.tenant, selection);
    return { ...erasure, id: null, state: "dry_run", matched };
  }

  /** Resolves once the data is hidden or, with `waits`, once it is erased or that has taken too long. */
  async erase(caller: Caller, wanted: Wanted, waits: boolean): Promise<Erasure> {
    const { intake, deletions } = this.parts.platform;
    const { tenant } = caller;
    // An import that does not exist should leave no record.
    if (wanted.import_id !== undefined) await this.dryRun(caller, wanted);
    const { selection, erasure } = await this.#describe(caller, wanted);
    const { id } = erasure;
    const batch = intake.newBatch(tenant);
    batch.add("changes", { collection: ERASURES, id, body: erasure as unknown as Json });
    batch.add("changes", { collection: ERASURE_TARGETS, id, body: selection as unknown as Json });
    await intake.waitUntilQueryable(tenant, await intake.write(batch)).catch((error) => {
      throw error instanceof CupelError && error.details?.durable ? notYetHidden(id) : error;
    });

    const hidden = await this.#until(tenant, erasure, ({ state }) => state !== "pending", HIDE_MILLIS);
    if (hidden.state === "pending") throw notYetHidden(id);
    if (hidden.state === "failed")
      throw new CupelError("result_too_large", hidden.error!, { details: { id } });
    await deletions.untilSpread();
    const isErased = ({ state }: StoredErasure): boolean => state === "erased";
    return shownErasure(waits ? await this.#until(tenant, hidden, isErased, ERASE_MILLIS) : hidden);
  }

  async #describe(caller: Caller, wanted: Wanted): Promise<{ selection: Selection; erasure: StoredErasure }> {
    const selected_by = conditionsOf(wanted);
    if (selected_by.length === 0) {
      const message =
        'The selection is empty, and would take everything. Give "name", "tags", "from", "to" or "import_id".';
      throw new CupelError("invalid_request", message);
    }
    const before = this.parts.platform.clock.now();
    const erasure: StoredErasure = {
      id: `${before.toString(16).padStart(14, "0")}${randomBytes(5).toString("hex")}`,
      state: "pending",
      matched: null,
      selected_by,
      requested_by: await this.#nameOf(caller),
      requested_at: formatTime(before),
      erased_at: null,
      error: null,
      remains: await this.parts.remainsAfter(before),
    };
    return { selection: { ...wanted, before }, erasure };
  }

  async #nameOf({ tenant, isAdmin, keyDigest, subject }: Caller): Promise<string> {
    if (isAdmin) return this.parts.isAuthOn ? "admin key" : "anonymous";
    if (keyDigest === undefined) return subject === undefined ? "token" : `token of ${subject}`;
    const keys = await this.parts.platform.documents.list<StoredKey>(tenant, KEYS);
    return `key ${keys.find(({ body }) => body.sha256 === keyDigest)?.id ?? "that is revoked"}`;
  }

  /** Gives the latest version, whether or not it got there in time. */
  async #until(
    tenant: string,
    known: StoredErasure,
    isThere: (erasure: StoredErasure) => boolean,
    millis: number,
  ): Promise<StoredErasure> {
    const { platform, draining } = this.parts;
    const began = Date.now();
    let latest = known;
    while (!isThere(latest) && Date.now() - began < millis && !draining.aborted) {
      await sleep(Math.min(20 + (Date.now() - began) / 20, 500), draining);
      const found =
        platform.store.kind === "embedded"
          ? (await platform.documents.snapshot<StoredErasure>(ERASURES)).get(tenant)?.get(known.id)
          : (await platform.documents.get<StoredErasure>(tenant, ERASURES, known.id))?.body;
      latest = found ?? latest;
    }
    return latest;
  }
}

function notYetHidden(id: string): CupelError {
  const message =
    "The erasure is safe in the log, but its data is not hidden yet, because the processors are behind or stopped. " +
    `It will go on by itself: watch GET /api/v1/erasures/${id}.`;
  return new CupelError("store_unavailable", message, { details: { id, durable: true } });
}
