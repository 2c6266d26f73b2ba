import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { BRIDGE_USER_AGENT } from "../../platform/encoders/markers.js";
import type { BridgeTarget } from "../../schemas/bridge.js";
import { messageOf } from "../../schemas/common/errors.js";
import type { Verdict } from "./destination.js";

/** Before compression. Under gRPC's usual 4 MiB, since a collector may pass the request on as it is. */
const REQUEST_BYTES = 3 * 1024 * 1024;
const REPLY_BYTES = 16_384;
const TIMEOUT_MILLIS = 30_000;
const LONGEST_RETRY_AFTER_MILLIS = 300_000;

export interface Post {
  url: URL;
  headers: Record<string, string>;
  body: string;
  items: number;
  /** The protocol's reading of a reply. */
  judge(status: number, text: string): Verdict;
}

/** The target's own headers win, so that it can name another tenant. */
function headersOf({ url, headers }: Post, target: BridgeTarget): Headers {
  const all = new Headers({ ...headers, "content-encoding": "gzip", "user-agent": BRIDGE_USER_AGENT });
  if (url.username !== "" || url.password !== "") {
    const credential = decodeURIComponent(`${url.username}:${url.password}`);
    all.set("authorization", `Basic ${Buffer.from(credential).toString("base64")}`);
  }
  for (const [name, value] of Object.entries(target.headers)) all.set(name, value);
  return all;
}

async function startOfReply(response: Response): Promise<string> {
  let start = Buffer.alloc(0);
  for await (const chunk of response.body ?? []) {
    start = Buffer.concat([start, chunk]);
    if (start.length >= REPLY_BYTES) break;
  }
  return start.toString("utf8", 0, REPLY_BYTES);
}

function retryAfterMillis(response: Response): number | undefined {
  const text = response.headers.get("retry-after") ?? "";
  const millis = /^\d+$/.test(text) ? Number(text) * 1000 : Date.parse(text) - Date.now();
  return millis > 0 ? Math.min(millis, LONGEST_RETRY_AFTER_MILLIS) : undefined;
}

export function describeReply(status: number, text: string): string {
  return `it answered ${status} ${JSON.stringify(text.trim().slice(0, 300))}`;
}

export async function post(target: BridgeTarget, request: Post, stop: AbortSignal): Promise<Verdict> {
  const bytes = Buffer.from(request.body);
  if (bytes.length > REQUEST_BYTES && request.items > 1)
    return { result: "too_large", reason: `it takes ${bytes.length} bytes` };
  const url = Object.assign(new URL(request.url), { username: "", password: "" });
  const init = { method: "POST", headers: headersOf(request, target), body: await promisify(gzip)(bytes) };
  // AbortSignal.any would leave a trace of every request on the long-lived signal.
  const attempt = new AbortController();
  const abort = (): void => attempt.abort(new Error(`no answer in ${TIMEOUT_MILLIS / 1000} s`));
  const timer = setTimeout(abort, stop.aborted ? 0 : TIMEOUT_MILLIS);
  stop.addEventListener("abort", abort);
  try {
    // A redirect would take the credentials and the data somewhere that nobody configured.
    const response = await fetch(url, { ...init, redirect: "manual", signal: attempt.signal });
    const text = await startOfReply(response);
    if (response.status === 413) return { result: "too_large", reason: describeReply(413, text) };
    const verdict = request.judge(response.status, text);
    return verdict.result === "retry" ? { ...verdict, afterMillis: retryAfterMillis(response) } : verdict;
  } catch (error) {
    return { result: "retry", reason: messageOf((error as Error).cause ?? error) };
  } finally {
    clearTimeout(timer);
    stop.removeEventListener("abort", abort);
  }
}
