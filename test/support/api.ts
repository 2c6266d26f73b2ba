/* eslint-disable @typescript-eslint/no-explicit-any -- replies are checked by assertions, not by types */
import { randomUUID } from "node:crypto";

export interface Answer {
  status: number;
  headers: Headers;
  /** Parsed if it is JSON, and text otherwise. */
  body: any;
}

/** A server's HTTP API, as one tenant sees it. */
export class Api {
  constructor(
    readonly url: string,
    readonly headers: Record<string, string> = {},
  ) {}

  /** A tenant that no other test uses. */
  newTenant(name = `t-${randomUUID()}`) {
    return new Api(this.url, { ...this.headers, "x-scope-orgid": name });
  }

  /** Text and bytes are sent as they are, and anything else as JSON. */
  async request(
    method: string,
    path: string,
    body?: unknown,
    headers: Record<string, string> = {},
  ): Promise<Answer> {
    const isRaw = body === undefined || typeof body === "string" || body instanceof Uint8Array;
    const response = await fetch(this.url + path, {
      method,
      headers: { ...(isRaw ? {} : { "content-type": "application/json" }), ...this.headers, ...headers },
      body: isRaw ? (body as BodyInit) : JSON.stringify(body),
    });
    const text = await response.text();
    const isJson = text !== "" && response.headers.get("content-type")?.startsWith("application/json");
    return { status: response.status, headers: response.headers, body: isJson ? JSON.parse(text) : text };
  }

  /** Like `request`, but throws unless the answer is a success, and gives only the body. */
  async call(method: string, path: string, body?: unknown, headers?: Record<string, string>) {
    const answer = await this.request(method, path, body, headers);
    if (answer.status >= 300)
      throw new Error(`${method} ${path}: ${answer.status} ${JSON.stringify(answer.body)}`);
    return answer.body;
  }

  get(path: string) {
    return this.call("GET", path);
  }

  /** Sends events that must all be accepted, and waits until they can be queried. */
  async send(events: unknown, headers?: Record<string, string>) {
    const reply = await this.call("POST", "/api/v1/events?wait=true", events, headers);
    if (reply.rejected > 0) throw new Error(`Rejected: ${JSON.stringify(reply.errors)}`);
    return reply;
  }

  query(query: object): Promise<{ rows: any[]; exact: boolean; warnings?: string[] }> {
    return this.call("POST", "/api/v1/query", query);
  }

  /** The one row of a query without groups or intervals. */
  async figures(name: string, aggregations: string[], rest: object = {}) {
    const { rows } = await this.query({ name, aggregations, ...rest });
    if (rows.length !== 1) throw new Error(`Expected one row, got ${JSON.stringify(rows)}`);
    const { group: _group, ...figures } = rows[0];
    return figures;
  }
}
