import { abandonment, describeForm, formValues } from "../../platform/http/forms.js";
import { route, type Method, type Route } from "../../platform/http/route.js";
import type * as Api from "./api/index.js";
import { prometheusError } from "./replies.js";
import type { Promql } from "./service.js";

const PREFIX = "/prometheus/api/v1";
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
    parameters: [...evaluation, "start", "end", "step", "cache"],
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

function endpointRoute(
  promql: Promql,
  { path, answer, summary, parameters }: Endpoint,
  method: Method,
): Route {
  return route({
    ...describeForm(method, summary, parameters),
    path: PREFIX + path,
    scope: "read",
    replyError: prometheusError,
    async handle(call) {
      const { tenant, params, reply } = call;
      const signal = abandonment(reply);
      const [api, database, values] = await Promise.all([
        import("./api/index.js"),
        promql.database(),
        formValues(call),
      ]);
      const parameters = new api.Parameters(values);
      const body = await api[answer]({
        database,
        tenant,
        parameters,
        label: params.name,
        signal,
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
