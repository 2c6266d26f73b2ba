import { unescape } from "node:querystring";
import { Agent, request } from "undici";
import { messageOf } from "../../schemas/common/errors.js";
import { RefusedAddress, type AddressGuard } from "./address-guard.js";
import type { Message } from "./messages.js";

const TIMEOUT_MILLIS = 10_000;
const LONGEST_PAUSE_MILLIS = 3_600_000;

export interface Failure {
  reason: string;
  isFinal: boolean;
  /** How long the receiver has asked to be left alone. */
  retryAfterMillis?: number;
}

function basicAuthOf({ username, password }: URL): Record<string, string> {
  if (username === "" && password === "") return {};
  return { authorization: `Basic ${Buffer.from(unescape(`${username}:${password}`)).toString("base64")}` };
}

/** The header is a number of seconds, or a date. */
function pauseOf(retryAfter: string): number | undefined {
  const millis = /^\d+(\.\d+)?$/.test(retryAfter)
    ? Number(retryAfter) * 1000
    : Date.parse(retryAfter) - Date.now();
  return millis > 0 ? Math.min(millis, LONGEST_PAUSE_MILLIS) : undefined;
}

/** Posts messages. */
export class Sender {
  readonly #agent: Agent;

  /** Without a guard, any address is allowed. */
  constructor(private readonly guard?: AddressGuard) {
    this.#agent = new Agent({ connect: guard && { lookup: guard.lookup } });
  }

  /** Gives `undefined` once the receiver has taken the message. */
  async send(message: Message): Promise<Failure | undefined> {
    try {
      return await this.#post(message);
    } catch (error) {
      return { reason: messageOf(error), isFinal: error instanceof RefusedAddress };
    }
  }

  /** Requests in flight fail. */
  close(): Promise<void> {
    return this.#agent.destroy();
  }

  async #post({ url, headers, body }: Message): Promise<Failure | undefined> {
    const refusal = this.guard?.refusalOf(url);
    if (refusal !== undefined) throw refusal;
    const {
      statusCode,
      headers: replyHeaders,
      body: reply,
    } = await request(url, {
      dispatcher: this.#agent,
      method: "POST",
      headers: {
        "content-type": "application/json",
        "user-agent": "cupel",
        ...basicAuthOf(new URL(url)),
        ...headers,
      },
      body,
      signal: AbortSignal.timeout(TIMEOUT_MILLIS),
    });
    reply.dump().catch(() => undefined);
    if (statusCode < 300) return undefined;
    const reason = `The receiver answered ${statusCode}`;
    if (statusCode < 400) return { reason: `${reason}, and redirects are not followed`, isFinal: true };
    return { reason, isFinal: false, retryAfterMillis: pauseOf(String(replyHeaders["retry-after"] ?? "")) };
  }
}
