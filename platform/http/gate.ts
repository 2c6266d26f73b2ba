import type { IncomingHttpHeaders } from "node:http";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { isTenantName, TENANT_RULE, type TenantScope } from "../../schemas/access.js";

export const DEFAULT_TENANT = "default";

/** What a credential must allow. Every route declares one, so none is open by accident. "any" takes every valid one. */
export type Scope = "public" | "any" | "read" | "write" | "manage" | "admin";

/** A request as the gate sees it, whether it came by HTTP or gRPC. */
export interface Visitor {
  headers: IncomingHttpHeaders;
  /** The route's pattern, not the URL. */
  path: string;
  searchParams?: URLSearchParams;
  scope: Scope;
}

/** Gives the tenant that a request acts for, or throws. It runs before the body is read. */
export type Gate = (visitor: Visitor) => string | Promise<string>;

/** Who a request is from. */
export interface Caller {
  tenant: string;
  scopes: readonly TenantScope[];
  /** Holds the admin key, or auth is off. Only such a caller may learn anything of the node as a whole. */
  isAdmin: boolean;
  keyDigest?: string;
  /** Its JWT's `sub`. */
  subject?: string;
  /** When its JWT expires, in milliseconds since 1970. */
  expiresAt?: number;
}

/** The tenant that `X-Scope-OrgID` names. The empty name is kept for Cupel's own rows. */
export function tenantFromHeader({ headers }: Visitor): string {
  const tenant = String(headers["x-scope-orgid"] || DEFAULT_TENANT);
  if (isTenantName(tenant)) return tenant;
  throw new CupelError("invalid_request", `X-Scope-OrgID is ${quote(tenant)}. Use ${TENANT_RULE}.`);
}
