import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from "node:crypto";
import { concealedTarget, type Rule, type StoredTarget } from "../../schemas/alerts/rules.js";

const CIPHER = "aes-256-gcm";
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** `locked` is encrypted with none of this node's keys, and `stale` with one that is not its first. */
export type Protection = "current" | "clear" | "stale" | "locked";

/** The tenant is authenticated along with the text, so that no other tenant's rule can use the result. */
function encrypt(key: Buffer, tenant: string, text: string): string {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv(CIPHER, key, nonce).setAAD(Buffer.from(tenant));
  return Buffer.concat([nonce, cipher.update(text), cipher.final(), cipher.getAuthTag()]).toString("base64");
}

function decrypt(key: Buffer, tenant: string, sealed: string): string | undefined {
  const bytes = Buffer.from(sealed, "base64");
  try {
    const decipher = createDecipheriv(CIPHER, key, bytes.subarray(0, NONCE_BYTES), {
      authTagLength: TAG_BYTES,
    });
    decipher.setAAD(Buffer.from(tenant)).setAuthTag(bytes.subarray(-TAG_BYTES));
    return Buffer.concat([
      decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)),
      decipher.final(),
    ]).toString();
  } catch {
    return undefined;
  }
}

/** Encrypts the receivers of alerts with the first of the operator's keys, and decrypts them with any. */
export class SecretKeys {
  readonly #keys: Buffer[];

  constructor(keys: string[] = []) {
    this.#keys = keys.map((key) => Buffer.from(hkdfSync("sha256", key, "", "cupel alert receivers 1", 32)));
  }

  protectionOf(tenant: string, { sealed }: StoredTarget): Protection {
    if (sealed === undefined) return this.#keys.length === 0 ? "current" : "clear";
    const place = this.#keys.findIndex((key) => decrypt(key, tenant, sealed) !== undefined);
    if (place === -1) return "locked";
    return place === 0 ? "current" : "stale";
  }

  /** The form in which to store it. That is the same object if these keys can do no better. */
  seal(tenant: string, target: StoredTarget): StoredTarget {
    const protection = this.protectionOf(tenant, target);
    if (protection === "current" || protection === "locked") return target;
    const opened = this.open(tenant, target);
    return { ...concealedTarget(opened), sealed: encrypt(this.#keys[0], tenant, JSON.stringify(opened)) };
  }

  /** The receiver as it was given. One that no key opens stays as it is, `sealed` included. */
  open(tenant: string, target: StoredTarget): StoredTarget {
    if (target.sealed === undefined) return target;
    for (const key of this.#keys) {
      const text = decrypt(key, tenant, target.sealed);
      if (text !== undefined) return JSON.parse(text) as StoredTarget;
    }
    return target;
  }

  openRule(tenant: string, rule: Rule): Rule {
    return { ...rule, notify: rule.notify.map((target) => this.open(tenant, target)) };
  }
}
