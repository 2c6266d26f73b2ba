import type { FastifyReply, FastifyRequest } from "fastify";
import type { z } from "zod";
import { asBuffer } from "../bytes/as-buffer.js";
import type { CupelError } from "../../schemas/common/errors.js";
import type { Caller, Scope } from "./gate.js";

export type Method = "GET" | "POST" | "PUT" | "PATCH" | "DELETE";

export interface Reply {
  status: number;
  headers?: Record<string, string>;
  /** Bytes, text and streams go out as they are; anything else as JSON. */
  body?: Uint8Array | string | object;
}

export interface Call<Query, Body> {
  tenant: string;
  caller: Caller;
  params: Record<string, string>;
  query: Query;
  body: Body;
  /** The URL's parameters as they came, for routes of other protocols. */
  searchParams: URLSearchParams;
  /** The whole body, decompressed and within the size limit. For routes without a `body` schema. */
  readBody(): Promise<Buffer>;
  maxBodyBytes: number;
  request: FastifyRequest;
  reply: FastifyReply;
}

export interface Route<Query = unknown, Body = unknown> {
  method: Method;
  /** With `:name` for a parameter. */
  path: string;
  scope: Scope;
  /** For a route that reads or manages without the store, or waits for it by itself. */
  skipsHeldWrites?: boolean;
  summary: string;
  /** An object schema for the URL's parameters. Text becomes each field's type; `tag.k=v` fills `tags`. */
  query?: z.ZodType<Query>;
  /** The JSON body, whatever its declared content type. An empty one is `{}`. */
  body?: z.ZodType<Body>;
  /** For the OpenAPI document: a body that the handler reads itself, and the successful reply. */
  accepts?: { mediaTypes: string[]; schema?: z.ZodType };
  response?: z.ZodType;
  /** The status of a success, if not 200. */
  status?: number;
  /** What it returns is sent as JSON, or as it is if it is bytes, text or a stream. */
  handle(call: Call<Query, Body>): unknown;
  /** The error in another protocol's form. */
  replyError?(error: CupelError, request: FastifyRequest): Reply;
}

export function route<Query, Body>(definition: Route<Query, Body>): Route {
  return definition as Route;
}

export function send(reply: FastifyReply, { status, headers = {}, body }: Reply): FastifyReply {
  const isBytes = body instanceof Uint8Array;
  const payload = isBytes ? asBuffer(body) : body;
  return reply.code(status).headers(headers).send(payload);
}
