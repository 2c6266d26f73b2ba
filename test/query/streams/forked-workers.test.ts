import { expect } from "vitest";
import { test } from "../../support/fixtures.js";
import { Program } from "../../support/processes.js";
import { promData } from "../../support/promql-http.js";
import { hasPython, python } from "../../support/python.js";

const cases = [
  { temporality: "cumulative", resource: "own", isKnowable: true },
  { temporality: "cumulative", resource: "shared", isKnowable: true },
  // A delta's start is from before the fork, so what a worker inherited cannot be told from its own.
  { temporality: "delta", resource: "own", isKnowable: false },
];

test.skipIf(!hasPython("opentelemetry.sdk")).for(cases)(
  "forked Python workers give true $temporality totals, with their $resource resource",
  async ({ temporality, resource, isKnowable }, { cupel }) => {
    const env = {
      OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: temporality,
      OTEL_EXPORTER_OTLP_HEADERS: `x-scope-orgid=${cupel.headers["x-scope-orgid"]}`,
    };
    const args = ["test/query/streams/forked_workers.py", `${cupel.url}/v1/metrics?wait=true`, resource];
    expect(await new Program(python, args, { env }).finished()).toMatchObject({ code: 0 });

    // Workers 1, 2 and 3 each count three times.
    const requests = 3 * (1 + 2 + 3) * 101;
    expect(await cupel.query({ name: "requests", aggregations: ["sum"] })).toMatchObject({
      rows: [{ sum: requests }],
      exact: isKnowable,
    });
    expect(await cupel.figures("latency", ["count", "sum"])).toEqual({ count: 9, sum: 18 });
    const increase = async (series: string) =>
      Number((await promData(cupel, "query", { query: `sum(increase(${series}[1h]))` })).result[0].value[1]);
    expect(await increase("requests_total")).toBe(requests);
    expect(await increase('latency_bucket{le="5"}')).toBe(9);

    // The parent counted 5 before it forked, and each worker reports those as its own.
    expect(await cupel.query({ name: "warmed", aggregations: ["sum"] })).toMatchObject({ exact: false });
  },
);
