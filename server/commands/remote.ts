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

async function refusalOf(response: Response): Promise<Refusal> {
  const text = await response.text();
  try {
    return new Refusal(response.status, JSON.parse(text).error.message);
  } catch {
    return new Refusal(response.status, `The server answered ${response.status}: ${quote(text)}`);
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
    let response: Response;
    try {
      response = await fetch(this.url + path, { ...init, headers: { ...this.headers, ...init.headers } });
    } catch (error) {
      const reason = messageOf((error as Error).cause ?? error);
      throw new Error(`Cannot reach Cupel at ${this.url} (${reason}). Start it, or set --url.`, {
        cause: error,
      });
    }
    if (!response.ok) throw await refusalOf(response);
    return response;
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
