// An application that reports through the OpenTelemetry SDK, with no setting in its code.
import { setTimeout as sleep } from "node:timers/promises";
import { metrics } from "@opentelemetry/api";
import { NodeSDK } from "@opentelemetry/sdk-node";

const sdk = new NodeSDK({ serviceName: "app", autoDetectResources: false });
sdk.start();

const meter = metrics.getMeter("app");
const requests = meter.createCounter("app.requests");
const queue = meter.createUpDownCounter("app.queue");
const temperature = meter.createGauge("app.temperature");
const latency = meter.createHistogram("app.latency", { unit: "ms", description: "Time taken" });

for (let round = 0; round < 3; round++) {
  requests.add(round + 1, { route: "/a" });
  requests.add(10, { route: "/b" });
  queue.add(3);
  queue.add(-1);
  temperature.record(20.5 + round);
  for (let value = 1; value <= 100; value++) latency.record(round * 100 + value);
  await metrics.getMeterProvider().forceFlush();
  await sleep(5);
}
await sdk.shutdown();
