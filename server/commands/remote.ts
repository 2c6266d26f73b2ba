import type { Readable } from "node:stream";
import type { Command } from "commander";
import { z } from "zod";
import { messageOf, quote } from "../../schemas/common/errors.js";
import { addSettings, resolveSettings } from "../settings/resolve.js";
import { httpUrl, type Settings } from "../settings/setting.js";

const remoteSettings = {
  url: { argument: "<url>", description: "the server", schema: httpUrl.default("http://127.0.0.1:4318") },
  apiKey: { argument: "<key>", description: "API key or JWT", schema: z.string().optional(), secret: true },
  tenant: { argument: "<name>", description: "tenant, when auth is off", schema: z.string().optional() },
} satisfies Settings;

/** Adds the flags of a command that talks to a running server. */
export function addRemoteFlags(command: Command): Command {
  return addSettings(command, remoteSettings);
}

/** An answer of the server that is not a success. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

function refusalOf(status: number, text: string): Refusal {
  try {
    return new Refusal(status, JSON.parse(text).error.message);
  } catch {
    return new Refusal(status, `The server answered ${status}: ${quote(text)}`);
  }
}

async function* toLastByte(body: Readable): AsyncGenerator<Uint8Array> {
  try {
    yield* body;
  } catch (error) {
    for (let rest = body.read(); rest !== null; rest = body.read()) yield rest;
    throw error;
  }
}

/** A running server, as the commands see it. */
export class Remote {
  readonly url: string;
  readonly headers: Record<string, string> = {};

  constructor(flags: Record<string, unknown>) {
    const { url, apiKey, tenant } = resolveSettings(remoteSettings, flags);
    this.url = url.replace(/\/+$/, "");
    if (apiKey !== undefined) this.headers.authorization = `Bearer ${apiKey}`;
    if (tenant !== undefined) this.headers["x-scope-orgid"] = tenant;
  }

  /** Throws the server's own message unless it answers with a success. */
  async fetch(
    path: string,
    init: RequestInit & { headers?: Record<string, string> } = {},
  ): Promise<Response> {
    const headers = { ...this.headers, ...init.headers };
    const response = await this.#reach(fetch(this.url + path, { ...init, headers }));
    if (!response.ok) throw refusalOf(response.status, await response.text());
    return response;
  }

  /** Unlike `fetch`, this gives every byte that came before the connection broke. */
  async download(path: string): Promise<AsyncIterable<Uint8Array>> {
    const { request } = await import("undici");
    const { statusCode, body } = await this.#reach(
      request(this.url + path, { headers: this.headers, maxRedirections: 5 }),
    );
    if (statusCode >= 300) throw refusalOf(statusCode, await body.text());
    return toLastByte(body);
  }

  async #reach<Reply>(asking: Promise<Reply>): Promise<Reply> {
    try {
      return await asking;
    } catch (error) {
      const reason = messageOf((error as Error).cause ?? error);
      throw new Error(`Cannot reach Cupel at ${this.url} (${reason}). Start it, or set --url.`, {
        cause: error,
      });
    }
  }

  async json<Reply>(method: string, path: string, body?: unknown): Promise<Reply> {
    const sent =
      body === undefined
        ? {}
        : { body: JSON.stringify(body), headers: { "content-type": "application/json" } };
    const response = await this.fetch(path, { method, ...sent });
    return (response.status === 204 ? undefined : await response.json()) as Reply;
  }
}
