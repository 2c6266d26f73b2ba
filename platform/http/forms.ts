// For the APIs of Prometheus and Loki, whose routes take their parameters in the URL or as a form.
import type { FastifyReply } from "fastify";
import { z } from "zod";
import { CupelError } from "../../schemas/common/errors.js";
import { readBody } from "./body.js";
import type { Call, Method, Route } from "./route.js";

const FORM = "application/x-www-form-urlencoded";
const MAX_FORM_BYTES = 1024 * 1024;

/** How such a route appears in the OpenAPI document. */
export function describeForm(
  method: Method,
  summary: string,
  parameters: string[],
): Pick<Route, "method" | "summary" | "accepts"> {
  if (method !== "POST")
    return { method, summary: `${summary}; takes the fields of the POST form as parameters` };
  const schema = z.object(Object.fromEntries(parameters.map((name) => [name, z.string().optional()])));
  return { method, summary, accepts: { mediaTypes: [FORM], schema } };
}

/** As in Go's servers, the form's values come before the URL's. */
export async function formValues({
  request,
  searchParams,
}: Call<unknown, unknown>): Promise<URLSearchParams> {
  if (request.method !== "POST") return searchParams;
  const form = new URLSearchParams((await readBody(request.raw, MAX_FORM_BYTES)).toString());
  return new URLSearchParams([...form, ...searchParams]);
}

export const clientLeft = new CupelError("invalid_request", "The client left before it had its answer.");

/** Fires if the client leaves before it has its answer. */
export function abandonment({ raw }: FastifyReply): AbortSignal {
  const gone = new AbortController();
  if (raw.destroyed) gone.abort(clientLeft);
  else raw.once("close", () => raw.writableFinished || gone.abort(clientLeft));
  return gone.signal;
}
