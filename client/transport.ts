import http from "node:http";
import https from "node:https";
import type { Readable } from "node:stream";
import { credentialHeaders, type Settings } from "./options.js";
import { readRetryAfter } from "./retry.js";

/** A batch that is ready to go. Its key and its bytes never change, so Cupel knows it when it comes again. */
export interface SealedBatch {
  key: string;
  events: number;
  body: Buffer;
}

export interface Receipt {
  /** 0 if no answer came. */
  status: number;
  retryAfterMs?: number;
  rejected?: number;
  problem?: string;
}

interface IngestAnswer {
  rejected?: number;
  errors?: { message: string }[];
  error?: { message: string };
}

function readAnswer(text: string): Pick<Receipt, "rejected" | "problem"> {
  try {
    const { rejected, errors, error } = JSON.parse(text) as IngestAnswer;
    return { rejected, problem: error?.message ?? errors?.[0]?.message };
  } catch {
    return {};
  }
}

export function isTaken({ status }: Receipt): boolean {
  return status >= 200 && status < 300;
}

export interface Delivery<Body = Buffer | Readable> {
  method: string;
  route: string;
  headers: Record<string, string>;
  body: Body;
}

/** Never rejects. It uses `node:http` because `fetch` cannot let the process end during a request. */
export function deliver(settings: Settings, { method, route, headers, body }: Delivery): Promise<Receipt> {
  return new Promise<Receipt>((resolve, reject) => {
    const url = new URL(settings.url + route);
    const request = (url.protocol === "https:" ? https : http).request(url, {
      method,
      headers: { ...headers, ...credentialHeaders(settings) },
      // Of silence, since a large file may rightly take longer.
      timeout: settings.requestTimeoutMs,
    });
    request.on("timeout", () => request.destroy(new Error("The request timed out.")));
    request.on("socket", (socket) => socket.unref());
    request.on("error", reject);
    request.on("response", (response) => {
      let text = "";
      response.setEncoding("utf8").on("data", (piece: string) => (text += piece));
      response.on("error", reject);
      response.on("end", () => {
        const retryAfterMs = readRetryAfter(response.headers["retry-after"]);
        resolve({ status: response.statusCode ?? 0, retryAfterMs, ...readAnswer(text) });
        if (!request.writableEnded) request.destroy();
      });
    });
    if (Buffer.isBuffer(body)) request.end(body);
    else body.on("error", (error) => request.destroy(error)).pipe(request);
  }).catch((error: NodeJS.ErrnoException) => ({ status: 0, problem: error.message || error.code }));
}

export function batchRequest({ wait }: Settings, { key, body }: SealedBatch): Delivery<Buffer> {
  const headers = { "content-type": "application/json", "idempotency-key": key };
  return { method: "POST", route: `/api/v1/events${wait ? "?wait=true" : ""}`, headers, body };
}
