import { z } from "zod";
import { readBody } from "../../platform/http/body.js";
import { route, type Call, type Method, type Route } from "../../platform/http/route.js";
import type * as Api from "./api/index.js";
import { prometheusError } from "./replies.js";
import type { Promql } from "./service.js";

const PREFIX = "/prometheus/api/v1";
const FORM = "application/x-www-form-urlencoded";
const MAX_FORM_BYTES = 1024 * 1024;
/** Clients choose by this number which calls and which syntax to use. */
const PROMETHEUS_VERSION = "3.5.0";

interface Endpoint {
  path: string;
  answer: Exclude<keyof typeof Api, "Parameters">;
  summary: string;
  parameters: string[];
}

const evaluation = ["query", "timeout", "lookback_delta", "limit"];
const browsing = ["match[]", "start", "end", "limit"];

const endpoints: Endpoint[] = [
  {
    path: "/query",
    answer: "instant",
    summary: "Evaluate PromQL at one time",
    parameters: [...evaluation, "time"],
  },
  {
    path: "/query_range",
    answer: "range",
    summary: "Evaluate PromQL at each step of a range",
    parameters: [...evaluation, "start", "end", "step"],
  },
  {
    path: "/query_exemplars",
    answer: "exemplars",
    summary: "List the exemplars of a query's series",
    parameters: ["query", "start", "end"],
  },
  {
    path: "/series",
    answer: "series",
    summary: "List the series that selectors match",
    parameters: browsing,
  },
  { path: "/labels", answer: "labelNames", summary: "List label names", parameters: browsing },
  {
    path: "/label/:name/values",
    answer: "labelValues",
    summary: "List a label's values",
    parameters: browsing,
  },
  {
    path: "/metadata",
    answer: "metadata",
    summary: "List the type, help and unit of each metric",
    parameters: ["metric", "limit", "limit_per_metric"],
  },
];

/** As in Prometheus, the form's values come before the URL's, and unknown ones are ignored. */
async function valuesOf({ request, searchParams }: Call<unknown, unknown>): Promise<URLSearchParams> {
  if (request.method !== "POST") return searchParams;
  const form = new URLSearchParams((await readBody(request.raw, MAX_FORM_BYTES)).toString());
  return new URLSearchParams([...form, ...searchParams]);
}

function endpointRoute(
  promql: Promql,
  { path, answer, summary, parameters }: Endpoint,
  method: Method,
): Route {
  const schema = z.object(Object.fromEntries(parameters.map((name) => [name, z.string().optional()])));
  return route({
    method,
    path: PREFIX + path,
    scope: "read",
    summary: method === "POST" ? summary : `${summary}; takes the fields of the POST form as parameters`,
    accepts: method === "POST" ? { mediaTypes: [FORM], schema } : undefined,
    replyError: prometheusError,
    async handle(call) {
      const { tenant, params, reply } = call;
      const gone = new AbortController();
      reply.raw.once("close", () => reply.raw.writableFinished || gone.abort());
      const [api, database, values] = await Promise.all([
        import("./api/index.js"),
        promql.database(),
        valuesOf(call),
      ]);
      const parameters = new api.Parameters(values);
      const body = await api[answer]({
        database,
        tenant,
        parameters,
        label: params.name,
        signal: gone.signal,
      });
      reply.type("application/json; charset=utf-8");
      return body;
    },
  });
}

/** Grafana takes a reply with `features` for Mimir's, so there is none. */
function buildInfoRoute(version: string, method: Method): Route {
  const data = {
    version: PROMETHEUS_VERSION,
    revision: `cupel-${version}`,
    branch: "",
    buildUser: "",
    buildDate: "",
    goVersion: "",
  };
  return route({
    method,
    path: `${PREFIX}/status/buildinfo`,
    scope: "read",
    summary: "Name the version of Prometheus that this API follows",
    replyError: prometheusError,
    handle: () => ({ status: "success", data }),
  });
}

export function prometheusRoutes(promql: Promql, version: string): Route[] {
  return (["GET", "POST"] as const).flatMap((method) => [
    ...endpoints.map((endpoint) => endpointRoute(promql, endpoint, method)),
    buildInfoRoute(version, method),
  ]);
}
