import type { Attributes, Histogram, Meter } from "@opentelemetry/api";

export interface Reading {
  value: number;
  attributes?: Attributes;
}

export interface Counter {
  add(amount: number, attributes?: Record<string, string>): void;
  total(): number;
}

export interface Timer {
  record(seconds: number, attributes?: Attributes): void;
}

const SECONDS_BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30];

interface Exposition {
  meter: Meter;
  render(): Promise<string>;
}

async function startSdk(): Promise<Exposition> {
  const [{ NodeSDK, api }, { PrometheusExporter, PrometheusSerializer }] = await Promise.all([
    import("@opentelemetry/sdk-node"),
    import("@opentelemetry/exporter-prometheus"),
  ]);
  const exporter = new PrometheusExporter({ preventServerStart: true });
  // The empty lists stop the SDK from sending traces and logs to its default endpoint, which is Cupel itself.
  new NodeSDK({
    serviceName: "cupel",
    autoDetectResources: false,
    metricReaders: [exporter],
    spanProcessors: [],
    logRecordProcessors: [],
  }).start();
  const withoutScopeLabels = true;
  const serializer = new PrometheusSerializer(undefined, false, undefined, false, withoutScopeLabels);
  return {
    meter: api.metrics.getMeter("cupel"),
    render: async () => serializer.serialize((await exporter.collect()).resourceMetrics),
  };
}

/**
 * Cupel's own metrics. The OpenTelemetry SDK is large, so it loads on the first scrape.
 * Counters count from the start of the process, and timers from that scrape.
 */
export class Telemetry {
  #registrations: ((meter: Meter) => void)[] = [];
  #exposition?: Promise<Exposition>;

  counter(name: string, description: string): Counter {
    const readings = new Map<string, Reading>();
    this.#registrations.push((meter) => {
      meter.createObservableCounter(name, { description }).addCallback((result) => {
        for (const { value, attributes } of readings.values()) result.observe(value, attributes);
      });
    });
    return {
      add(amount, attributes = {}) {
        const key = Object.values(attributes).join("\n");
        const reading = readings.get(key);
        if (reading === undefined) readings.set(key, { value: amount, attributes });
        else reading.value += amount;
      },
      total: () => [...readings.values()].reduce((total, { value }) => total + value, 0),
    };
  }

  /** `read` runs on each scrape. If it fails, the gauge is left out of that scrape. */
  gauge(name: string, description: string, read: () => Reading[] | Promise<Reading[]>): void {
    this.#registrations.push((meter) => {
      meter.createObservableGauge(name, { description }).addCallback(async (result) => {
        for (const { value, attributes } of await read()) result.observe(value, attributes);
      });
    });
  }

  timer(name: string, description: string): Timer {
    let histogram: Histogram | undefined;
    this.#registrations.push((meter) => {
      histogram = meter.createHistogram(name, {
        description,
        advice: { explicitBucketBoundaries: SECONDS_BUCKETS },
      });
    });
    return { record: (seconds, attributes) => histogram?.record(seconds, attributes) };
  }

  /** In Prometheus' text format. */
  async scrape(): Promise<string> {
    const { meter, render } = await (this.#exposition ??= startSdk());
    for (const register of this.#registrations.splice(0)) register(meter);
    return render();
  }
}
