import { KEYS, type StoredKey } from "../../schemas/access.js";
import type { Caller } from "../http/gate.js";
import type { Documents, Snapshot } from "../store/documents.js";

function indexByDigest(snapshot: Snapshot<StoredKey>): Map<string, Caller> {
  const callers = new Map<string, Caller>();
  for (const [tenant, keys] of snapshot) {
    for (const { sha256, scopes } of keys.values())
      callers.set(sha256, { tenant, scopes, isAdmin: false, keyDigest: sha256 });
  }
  return callers;
}

/** The keys in force, by digest. It is as fresh as the documents' snapshot. */
export class KeyRing {
  readonly #indexes = new WeakMap<Snapshot<StoredKey>, Map<string, Caller>>();

  constructor(private readonly documents: Documents) {}

  async find(digest: string): Promise<Caller | undefined> {
    const snapshot = await this.documents.snapshot<StoredKey>(KEYS);
    let index = this.#indexes.get(snapshot);
    if (index === undefined) this.#indexes.set(snapshot, (index = indexByDigest(snapshot)));
    return index.get(digest);
  }
}
