import { address, credentialHeaders, storeKey } from "./session.js";

export type Parameters = Record<string, string | number | string[] | undefined>;

interface Sending {
  body?: unknown;
  signal?: AbortSignal;
  /** One to try, in place of the stored key. */
  key?: string;
}

/** A template tag that escapes each value as one segment of a path. */
export function path(texts: TemplateStringsArray, ...segments: string[]): string {
  return String.raw(texts, ...segments.map(encodeURIComponent));
}

/** Lists go as JSON, so that an item may hold a comma. Empty values are left out. */
export function withParameters(route: string, parameters: Parameters): string {
  const search = new URLSearchParams();
  for (const [name, value] of Object.entries(parameters)) {
    if (value === undefined || value === "") continue;
    search.set(name, Array.isArray(value) ? JSON.stringify(value) : String(value));
  }
  return search.size === 0 ? route : `${route}?${search}`;
}

async function refusalOf(response: Response): Promise<Error> {
  const { error } = await response.json().catch(() => ({}));
  // Prometheus' routes give the message alone.
  const message = typeof error === "string" ? error : error?.message;
  return new Error(message ?? `Cupel answered ${response.status}.`);
}

async function fetchOk(method: string, route: string, { body, signal, key }: Sending): Promise<Response> {
  const headers = credentialHeaders(key);
  if (body !== undefined) headers["content-type"] = "application/json";
  const response = await fetch(address + route, {
    method,
    headers,
    signal,
    body: JSON.stringify(body),
  }).catch((cause) => {
    throw new Error(`Cannot reach Cupel at ${address}. Check that it is running.`, { cause });
  });
  if (response.status === 401) storeKey(null);
  if (!response.ok) throw await refusalOf(response);
  return response;
}

/** Rejects with the server's own message. */
export async function request<Reply>(method: string, route: string, sending: Sending = {}): Promise<Reply> {
  const response = await fetchOk(method, route, sending);
  return response.status === 204 ? (undefined as Reply) : response.json();
}

export function get<Reply>(route: string, parameters: Parameters = {}, signal?: AbortSignal): Promise<Reply> {
  return request("GET", withParameters(route, parameters), { signal });
}

export function post<Reply>(route: string, body: unknown, signal?: AbortSignal): Promise<Reply> {
  return request("POST", route, { body, signal });
}

/** A plain link or image could not carry the key. */
export async function getBlob(route: string, signal?: AbortSignal): Promise<Blob> {
  return (await fetchOk("GET", route, { signal })).blob();
}

export function saveFile(content: BlobPart, fileName: string): void {
  const link = document.createElement("a");
  // Without its type, a file can only be saved, and never opened as a page of this origin.
  link.href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  link.download = fileName;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

export async function download(route: string, parameters: Parameters, fileName: string): Promise<void> {
  saveFile(await getBlob(withParameters(route, parameters)), fileName);
}
