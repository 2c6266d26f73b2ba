// A call of a route as plain data, so that another thread can answer it. Access and validation come before.
import { EventEmitter } from "node:events";
import { Readable } from "node:stream";
import type { FastifyReply, FastifyRequest } from "fastify";
import { withCaveats } from "./caveats.js";
import { formValues } from "./forms.js";
import type { Call, Route } from "./route.js";

type AnyCall = Call<unknown, unknown>;

export interface RelayedCall extends Pick<AnyCall, "tenant" | "caller" | "params" | "query" | "body"> {
  /** The URL's parameters, after those of a form. */
  search: string;
  headers: FastifyRequest["headers"];
  caveats: string[];
}

export interface RelayedReply {
  status?: number;
  headers: Record<string, string>;
  body?: Uint8Array | string | Readable;
}

export async function relayed(route: Route, call: AnyCall, caveats: string[]): Promise<RelayedCall> {
  const { tenant, caller, params, query, body, request } = call;
  const search = String(route.accepts === undefined ? call.searchParams : await formValues(call));
  return { tenant, caller, params: { ...params }, query, body, search, headers: request.headers, caveats };
}

/** As much of Fastify's reply as the routes that read use. */
class RecordedReply {
  readonly recorded: RelayedReply = { headers: {} };
  readonly raw = Object.assign(new EventEmitter(), { destroyed: false });
  payload: unknown;

  constructor(signal: AbortSignal) {
    signal.addEventListener("abort", () => {
      this.raw.destroyed = true;
      this.raw.emit("close");
    });
  }

  code(status: number): this {
    this.recorded.status = status;
    return this;
  }

  header(name: string, value: string): this {
    this.recorded.headers[name.toLowerCase()] = value;
    return this;
  }

  headers(values: Record<string, string>): this {
    for (const [name, value] of Object.entries(values)) this.header(name, value);
    return this;
  }

  getHeader(name: string): string | undefined {
    return this.recorded.headers[name];
  }

  type(mediaType: string): this {
    return this.header("content-type", mediaType);
  }

  send(payload: unknown): this {
    this.payload = payload;
    return this;
  }
}

/** Runs the route's handler, and writes its JSON here too. `signal` stands for the client's leaving. */
export async function answerRelayed(
  route: Route,
  call: RelayedCall,
  signal: AbortSignal,
): Promise<RelayedReply> {
  const recorder = new RecordedReply(signal);
  const reply = recorder as unknown as FastifyReply;
  const result = await route.handle({
    ...call,
    searchParams: new URLSearchParams(call.search),
    readBody: () => Promise.reject(new Error("A relayed route must declare its body")),
    maxBodyBytes: 0,
    request: { method: "GET", headers: call.headers } as FastifyRequest,
    reply,
  });
  const body = withCaveats(result === recorder ? recorder.payload : result, call.caveats, reply);
  const { recorded } = recorder;
  if (body === undefined || body instanceof Readable || body instanceof Uint8Array)
    return { ...recorded, body };
  const isText = typeof body === "string";
  recorded.headers["content-type"] ??= `${isText ? "text/plain" : "application/json"}; charset=utf-8`;
  return { ...recorded, body: isText ? body : JSON.stringify(body) };
}
