import { expect, test } from "vitest";
import { prometheusLabels, prometheusName } from "../../conventions/prometheus-names.js";

test.for([
  ["http.server.duration", "cumulative_histogram", "ms", "http_server_duration_milliseconds"],
  ["requests_total", "counter", "{request}", "requests_total"],
  ["sent.total", "cumulative_counter", "By", "sent_bytes_total"],
  ["wait_seconds", "gauge", "s", "wait_seconds"],
  ["cpu.utilization", "gauge", "1", "cpu_utilization_ratio"],
  ["retries", "counter", "1", "retries_total"],
  ["speed", "gauge", "m/s", "speed_meters_per_second"],
  ["throughput", "gauge", "{token}/s", "throughput_per_second"],
  ["train//loss", "gauge", "", "train_loss"],
  ["5xx", "delta_updown", "", "_5xx"],
  ["损失", "gauge", "", "u635f_5931"],
  ["as.sent", "untyped", "s", "as.sent"],
] as const)("%s, a %s in %j, is %s", ([name, kind, unit, expected]) => {
  expect(prometheusName({ name, kind, unit })).toBe(expected);
});

test("colliding labels are joined in the order of their keys, and reserved ones are moved", () => {
  const tags = { a_b: "2", "a.b": "1", "0k": "x", le: "y", __name__: "z", none: "", "service.name": "api" };
  expect(Object.fromEntries(prometheusLabels("histogram", new Map(Object.entries(tags))))).toEqual({
    a_b: "1;2",
    key_0k: "x",
    exported_le: "y",
    exported_name: "z",
    service_name: "api",
    job: "api",
  });
});
