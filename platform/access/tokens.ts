import type { JWTPayload, JWTVerifyGetKey } from "jose";
import { LRUCache } from "lru-cache";
import { CupelError, messageOf } from "../../schemas/common/errors.js";
import { isTenantName, TENANT_RULE, tenantScopes, type TenantScope } from "../../schemas/access.js";
import type { Caller } from "../http/gate.js";

export interface TokenOptions {
  jwtSecret?: string;
  jwksUrl?: string;
  jwksAlgorithm: string;
  jwtIssuer?: string;
  jwtAudience?: string;
}

/** A token is verified again after this long, so that a key withdrawn from the set stops working. */
const REMEMBER_MILLIS = 60_000;
const KEY_SET_VERDICTS = new Set(["ERR_JWKS_NO_MATCHING_KEY", "ERR_JWKS_MULTIPLE_MATCHING_KEYS"]);

function refusal(reason: string): CupelError {
  return new CupelError("unauthenticated", `The JWT is refused: ${reason}. Get a new one.`);
}

function scopesOf(payload: JWTPayload): readonly TenantScope[] {
  const claim = payload.scopes ?? payload.scope ?? payload.scp;
  if (claim === undefined) return tenantScopes;
  const named: unknown[] = Array.isArray(claim) ? claim : String(claim).split(" ");
  return tenantScopes.filter((scope) => named.includes(scope));
}

function callerOf(payload: JWTPayload): Caller {
  const { tenant, exp } = payload;
  if (typeof tenant !== "string" || !isTenantName(tenant))
    throw refusal(`its "tenant" claim must be ${TENANT_RULE}`);
  return { tenant, scopes: scopesOf(payload), isAdmin: false, expiresAt: exp! * 1000, subject: payload.sub };
}

/** A key set that cannot be fetched says nothing of the token, and senders drop their data on a 401. */
function retryableWhenDown(keySet: JWTVerifyGetKey): JWTVerifyGetKey {
  return async (header, token) => {
    try {
      return await keySet(header, token);
    } catch (cause) {
      if (KEY_SET_VERDICTS.has((cause as { code: string }).code)) throw cause;
      throw new CupelError("auth_unavailable", "The keys at --jwks-url cannot be fetched. Retry.", { cause });
    }
  };
}

/** Verifies JWTs. Each source of keys has one algorithm, so a token cannot choose how it is checked. */
export class Tokens {
  readonly #verified = new LRUCache<string, Caller>({ max: 10_000, ttl: REMEMBER_MILLIS });
  readonly #keysByAlgorithm = new Map<string, JWTVerifyGetKey>();

  private constructor(
    private readonly jose: typeof import("jose"),
    private readonly options: TokenOptions,
  ) {
    const { jwtSecret, jwksUrl, jwksAlgorithm } = options;
    if (jwtSecret !== undefined) this.#keysByAlgorithm.set("HS256", () => Buffer.from(jwtSecret));
    if (jwksUrl !== undefined)
      this.#keysByAlgorithm.set(jwksAlgorithm, retryableWhenDown(jose.createRemoteJWKSet(new URL(jwksUrl))));
  }

  /** Gives `undefined` if JWTs are not in use. */
  static async open(options: TokenOptions): Promise<Tokens | undefined> {
    if (options.jwtSecret === undefined && options.jwksUrl === undefined) return undefined;
    return new Tokens(await import("jose"), options);
  }

  async verify(token: string, digest: string): Promise<Caller> {
    const known = this.#verified.get(digest);
    if (known !== undefined && Date.now() < known.expiresAt!) return known;
    const caller = callerOf(await this.#payloadOf(token));
    this.#verified.set(digest, caller);
    return caller;
  }

  async #payloadOf(token: string): Promise<JWTPayload> {
    const keyFor: JWTVerifyGetKey = (header, parts) => this.#keysByAlgorithm.get(header.alg)!(header, parts);
    try {
      const { payload } = await this.jose.jwtVerify(token, keyFor, {
        algorithms: [...this.#keysByAlgorithm.keys()],
        requiredClaims: ["exp"],
        issuer: this.options.jwtIssuer,
        audience: this.options.jwtAudience,
      });
      return payload;
    } catch (error) {
      throw error instanceof CupelError ? error : refusal(messageOf(error));
    }
  }
}
