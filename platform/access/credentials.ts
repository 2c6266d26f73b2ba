import { hash } from "node:crypto";
import type { Visitor } from "../http/gate.js";

/** InfluxDB 1 clients put their password in the URL. No other route takes it there, since URLs get logged. */
const INFLUX_V1_PATHS = new Set(["/write", "/ping", "/query"]);
const AUTHORIZATION = /^(apikey|bearer|token|basic) +(\S+)$/i;

/** Keys are 256 random bits, so a fast hash without salt is enough. */
export function digestOf(credential: string): string {
  return hash("sha256", credential);
}

function fromAuthorization(header: string): string | undefined {
  const [, scheme, value] = AUTHORIZATION.exec(header) ?? [];
  if (scheme?.toLowerCase() !== "basic") return value;
  const userAndPassword = Buffer.from(value, "base64").toString();
  return userAndPassword.slice(userAndPassword.indexOf(":") + 1);
}

/** The key or JWT that a request carries, in whichever form. */
export function credentialOf({ headers, path, searchParams }: Visitor): string | undefined {
  const { authorization, "x-api-key": apiKey } = headers;
  // `X-API-Key` comes first, because a proxy in front may use `Authorization` for itself.
  if (apiKey) return String(apiKey);
  const credential = authorization && fromAuthorization(authorization);
  if (credential) return credential;
  return (INFLUX_V1_PATHS.has(path) && searchParams?.get("p")) || undefined;
}
