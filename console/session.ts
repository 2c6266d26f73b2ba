// Who is looking: the key when auth is on, and the tenant when it is off.
const KEY_ITEM = "cupel.key";

/** The server sets this as it serves the page. */
export const isAuthOn = document.documentElement.dataset.auth === "on";

/** Cupel's address as the browser reaches it, with the path of any proxy. */
export const address = new URL(".", location.href).href.replace(/\/$/, "");

export const tenant = isAuthOn ? null : new URLSearchParams(location.search).get("tenant");

export function storedKey(): string | null {
  return sessionStorage.getItem(KEY_ITEM);
}

export function storeKey(key: string | null): void {
  if (key === null) sessionStorage.removeItem(KEY_ITEM);
  else sessionStorage.setItem(KEY_ITEM, key);
  dispatchEvent(new Event("keychange"));
}

export function credentialHeaders(key = storedKey()): Record<string, string> {
  if (isAuthOn) return { authorization: `Bearer ${key}` };
  return tenant === null ? {} : { "x-scope-orgid": tenant };
}
