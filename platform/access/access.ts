import { CupelError } from "../../schemas/common/errors.js";
import { tenantScopes } from "../../schemas/access.js";
import { DEFAULT_TENANT, tenantFromHeader, type Caller, type Scope, type Visitor } from "../http/gate.js";
import type { Platform } from "../platform.js";
import type { Counter } from "../process/telemetry.js";
import { BrowserGuard, type BrowserOptions } from "./browsers.js";
import { credentialOf, digestOf } from "./credentials.js";
import { KeyRing } from "./key-ring.js";
import { OpenReads } from "./open-reads.js";
import { RateLimits, type RateLimit } from "./rate-limits.js";
import type { Tokens } from "./tokens.js";

export interface AccessOptions extends BrowserOptions {
  isAuthOn: boolean;
  adminKey?: string;
  tokens?: Tokens;
  rateLimit?: RateLimit[];
  maxConcurrentQueries?: number;
}

const ANONYMOUS: Caller = { tenant: DEFAULT_TENANT, scopes: [], isAdmin: false };
/** Load balancers ask for these under any name. */
const PROBES = new Set(["/health", "/ready"]);
const ALLOWED = { outcome: "allowed" };

function operator(visitor: Visitor): Caller {
  return { tenant: tenantFromHeader(visitor), scopes: tenantScopes, isAdmin: true };
}

function checkScope({ isAdmin, scopes }: Caller, scope: Scope): void {
  if (isAdmin || scope === "any" || (scopes as readonly Scope[]).includes(scope)) return;
  if (scope === "admin") throw new CupelError("forbidden", "Only the admin key may use this route.");
  const held = scopes.join(", ") || "none";
  const message = `This route needs the scope "${scope}", and the credential has: ${held}. Use one that has it.`;
  throw new CupelError("forbidden", message);
}

/** Decides who a request is from, and whether it may go on. Every transport asks it before reading a body. */
export class Access {
  /** Left out when there is neither a credential to watch nor a limit to keep. */
  readonly reads?: OpenReads;
  readonly #adminDigest?: string;
  readonly #keys: KeyRing;
  readonly #browsers: BrowserGuard;
  readonly #rates?: RateLimits;
  readonly #outcomes: Counter;

  constructor(
    { documents, telemetry }: Platform,
    private readonly options: AccessOptions,
  ) {
    const { adminKey, isAuthOn, rateLimit, maxConcurrentQueries } = options;
    this.#adminDigest = adminKey && digestOf(adminKey);
    this.#keys = new KeyRing(documents);
    this.#browsers = new BrowserGuard(options);
    this.#rates = rateLimit && new RateLimits(rateLimit);
    this.#outcomes = telemetry.counter("cupel_access_decisions", "Requests at the gate, by outcome.");
    if (isAuthOn || maxConcurrentQueries !== undefined)
      this.reads = new OpenReads(this.#keys, maxConcurrentQueries);
  }

  async admit(visitor: Visitor): Promise<Caller> {
    const { isAuthOn } = this.options;
    const { scope, path } = visitor;
    try {
      if (!isAuthOn && !PROBES.has(path)) this.#browsers.check(visitor.headers);
      if (scope === "public") return ANONYMOUS;
      const caller = isAuthOn ? await this.#identify(visitor) : operator(visitor);
      checkScope(caller, scope);
      // The operator must be able to revoke a key, and to watch, while a tenant is at its limit.
      if (scope !== "admin") this.#rates?.take(caller.tenant, path);
      this.#outcomes.add(1, ALLOWED);
      return caller;
    } catch (error) {
      if (error instanceof CupelError) this.#outcomes.add(1, { outcome: error.code });
      throw error;
    }
  }

  async #identify(visitor: Visitor): Promise<Caller> {
    const credential = credentialOf(visitor);
    if (credential === undefined)
      throw new CupelError("unauthenticated", 'This route needs a key. Send "Authorization: Bearer <key>".');
    // Digests are compared, so the time that it takes tells nothing about a key.
    const digest = digestOf(credential);
    if (digest === this.#adminDigest) return operator(visitor);
    const { tokens } = this.options;
    if (tokens !== undefined && credential.includes(".")) return tokens.verify(credential, digest);
    const caller = await this.#keys.find(digest);
    if (caller !== undefined) return caller;
    throw new CupelError("unauthenticated", "The key is unknown or revoked. Check it, or ask for a new one.");
  }
}
