import http from "node:http";
import https from "node:https";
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

/** Never rejects. It uses `node:http` because `fetch` cannot let the process end during a request. */
export function postBatch(settings: Settings, { key, body }: SealedBatch): Promise<Receipt> {
  return new Promise<Receipt>((resolve, reject) => {
    const url = new URL(`${settings.url}/api/v1/events${settings.wait ? "?wait=true" : ""}`);
    const request = (url.protocol === "https:" ? https : http).request(url, {
      method: "POST",
      headers: { "content-type": "application/json", "idempotency-key": key, ...credentialHeaders(settings) },
      signal: AbortSignal.timeout(settings.requestTimeoutMs),
    });
    request.on("socket", (socket) => socket.unref());
    request.on("error", reject);
    request.on("response", (response) => {
      let text = "";
      response.setEncoding("utf8").on("data", (piece: string) => (text += piece));
      response.on("error", reject);
      response.on("end", () => {
        const retryAfterMs = readRetryAfter(response.headers["retry-after"]);
        resolve({ status: response.statusCode ?? 0, retryAfterMs, ...readAnswer(text) });
      });
    });
    request.end(body);
  }).catch((error: NodeJS.ErrnoException) => ({ status: 0, problem: error.message || error.code }));
}
