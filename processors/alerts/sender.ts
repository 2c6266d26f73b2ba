import { unescape } from "node:querystring";
import { Agent, request } from "undici";
import { messageOf } from "../../schemas/common/errors.js";
import { RefusedAddress, type AddressGuard } from "./address-guard.js";
import type { Message } from "./messages.js";

const TIMEOUT_MILLIS = 10_000;
const REQUESTS_PER_URL = 8;

export interface Failure {
  reason: string;
  isFinal: boolean;
}

function basicAuthOf({ username, password }: URL): Record<string, string> {
  if (username === "" && password === "") return {};
  return { authorization: `Basic ${Buffer.from(unescape(`${username}:${password}`)).toString("base64")}` };
}

/** Posts messages. Each URL has its own queue, so one that hangs holds up no other. */
export class Sender {
  readonly #agent: Agent;
  readonly #queues = new Map<string, { active: number; waiting: (() => void)[] }>();

  /** Without a guard, any address is allowed. */
  constructor(private readonly guard?: AddressGuard) {
    this.#agent = new Agent({ connect: guard && { lookup: guard.lookup } });
  }

  /** Gives `undefined` once the receiver has taken the message. */
  async send(message: Message): Promise<Failure | undefined> {
    const queue = this.#queues.get(message.url) ?? { active: 0, waiting: [] };
    this.#queues.set(message.url, queue);
    if (queue.active < REQUESTS_PER_URL) queue.active++;
    else await new Promise<void>((proceed) => queue.waiting.push(proceed));
    try {
      return await this.#post(message);
    } catch (error) {
      return { reason: messageOf(error), isFinal: error instanceof RefusedAddress };
    } finally {
      const next = queue.waiting.shift();
      if (next !== undefined) next();
      else if (--queue.active === 0) this.#queues.delete(message.url);
    }
  }

  /** Requests in flight fail. */
  close(): Promise<void> {
    return this.#agent.destroy();
  }

  async #post({ url, headers, body }: Message): Promise<Failure | undefined> {
    const refusal = this.guard?.refusalOf(url);
    if (refusal !== undefined) throw refusal;
    const { statusCode, body: reply } = await request(url, {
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
    if (statusCode >= 400) return { reason: `The receiver answered ${statusCode}`, isFinal: false };
    return { reason: `The receiver answered ${statusCode}, and redirects are not followed`, isFinal: true };
  }
}
