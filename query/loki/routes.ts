import { abandonment, describeForm, formValues } from "../../platform/http/forms.js";
import { route, type Method, type Reply, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import type { CupelError } from "../../schemas/common/errors.js";
import type * as Api from "./api/index.js";

const PREFIX = "/loki/api/v1";
/** Clients choose by this number which calls to make. */
const LOKI_VERSION = "3.5.0";

type Endpoint = [
  path: string,
  answer: Exclude<keyof typeof Api, "LogBook" | "Parameters">,
  summary: string,
  parameters: string[],
];

const span = ["query", "start", "end", "since"];
const volume = [...span, "limit", "targetLabels", "aggregateBy"];
const fields = [...span, "limit", "line_limit"];

const endpoints: Endpoint[] = [
  ["/query", "instant", "Evaluate LogQL at one time", ["query", "time"]],
  [
    "/query_range",
    "range",
    "Find lines, or evaluate LogQL at each step",
    [...span, "step", "limit", "direction"],
  ],
  ["/labels", "labelNames", "List the label names of log streams", span],
  ["/label", "labelNames", "List the label names of log streams, by the older path", span],
  ["/label/:name/values", "labelValues", "List the values of a label of logs", span],
  ["/series", "series", "List the log streams that selectors match", ["match[]", "start", "end", "since"]],
  ["/index/stats", "stats", "Count the streams, lines and bytes of a selector", span],
  ["/index/volume", "volume", "Give the bytes of lines by label", volume],
  [
    "/index/volume_range",
    "volumeRange",
    "Give the bytes of lines by label at each step",
    [...volume, "step"],
  ],
  ["/detected_labels", "detectedLabels", "Count the values of each label of log streams", span],
  ["/detected_fields", "detectedFields", "List the fields of the newest lines", fields],
  [
    "/detected_field/:name/values",
    "detectedFieldValues",
    "List a field's values in the newest lines",
    fields,
  ],
];

/** Loki's errors are plain text, which Grafana shows as it is. */
function lokiError({ status, message }: CupelError): Reply {
  return { status, headers: { "content-type": "text/plain; charset=utf-8" }, body: message };
}

function endpointRoute(
  platform: Platform,
  [path, answer, summary, parameters]: Endpoint,
  method: Method,
): Route {
  return route({
    ...describeForm(method, summary, parameters),
    path: PREFIX + path,
    scope: "read",
    replyError: lokiError,
    async handle(call) {
      const { tenant, params, request, reply } = call;
      const signal = abandonment(reply);
      const [api, values] = await Promise.all([import("./api/index.js"), formValues(call)]);
      const body = await api[answer]({
        book: await api.LogBook.of(platform, tenant),
        parameters: new api.Parameters(values, platform.clock.now()),
        name: params.name,
        categorizesLabels: String(request.headers["x-loki-response-encoding-flags"]).includes(
          "categorize-labels",
        ),
        signal,
      });
      reply.type("application/json; charset=utf-8");
      return body;
    },
  });
}

export function lokiRoutes(platform: Platform, version: string): Route[] {
  return [
    ...endpoints.flatMap((endpoint) =>
      (["GET", "POST"] as const).map((method) => endpointRoute(platform, endpoint, method)),
    ),
    route({
      method: "GET",
      path: `${PREFIX}/status/buildinfo`,
      scope: "read",
      summary: "Name the version of Loki that this API follows",
      replyError: lokiError,
      handle: () => ({ version: LOKI_VERSION, revision: `cupel-${version}` }),
    }),
  ];
}
