import { toOtlpMetrics } from "../../platform/encoders/otlp-metrics.js";
import { toOtlpLogs, toOtlpTraces } from "../../platform/encoders/otlp-records.js";
import { pointsOf } from "../../platform/encoders/points.js";
import type { Batch } from "../../platform/log/batch.js";
import { bridgeSignals, type BridgeTarget } from "../../schemas/bridge.js";
import { parcelsOf, type Destination, type Parcel, type Verdict } from "./destination.js";
import { describeReply, post } from "./http.js";

const POINTS_PER_REQUEST = 4000;
const RECORDS_PER_REQUEST = 1000;
const retryableStatuses = new Set([429, 502, 503, 504]);

function partialSuccessOf(text: string): { rejected?: number; reason?: string } {
  try {
    const { rejectedDataPoints, rejectedLogRecords, rejectedSpans, errorMessage } =
      JSON.parse(text).partialSuccess;
    const rejected = Number(rejectedDataPoints ?? rejectedLogRecords ?? rejectedSpans) || 0;
    return { rejected, reason: describeReply(200, String(errorMessage ?? "")) };
  } catch {
    return {};
  }
}

function judge(status: number, text: string): Verdict {
  if (status >= 200 && status < 300) return { result: "taken", ...partialSuccessOf(text) };
  const reason = describeReply(status, text);
  return retryableStatuses.has(status) ? { result: "retry", reason } : { result: "refused", reason };
}

function helpOf(batches: Batch[]): Map<string, string> {
  return new Map(batches.flatMap(({ items }) => items.descriptions).map(({ name, help }) => [name, help]));
}

export function otlpDestination(target: BridgeTarget): Destination {
  const signals: readonly string[] = target.signals ?? bridgeSignals;

  function pack<Item>(
    tenant: string,
    signal: string,
    items: Item[],
    encode: (items: Item[]) => object,
  ): Parcel[] {
    const url = new URL(target.url);
    url.pathname = `${url.pathname.replace(/(\/v1\/(metrics|logs|traces))?\/*$/, "")}/v1/${signal}`;
    return parcelsOf(
      items,
      signal === "metrics" ? POINTS_PER_REQUEST : RECORDS_PER_REQUEST,
      (part, key, stop) => {
        const headers = {
          "content-type": "application/json",
          "x-scope-orgid": tenant,
          "idempotency-key": key,
        };
        return post(
          target,
          { url, headers, body: JSON.stringify(encode(part)), items: part.length, judge },
          stop,
        );
      },
    );
  }

  return {
    // A Cupel that gets the events and spans derives their samples itself.
    derive: signals.every((signal) => signal === "metrics"),
    pack(tenant, batches) {
      const wanted = (signal: string): Batch[] => (signals.includes(signal) ? batches : []);
      const help = helpOf(batches);
      return [
        ...pack(tenant, "metrics", wanted("metrics").flatMap(pointsOf), (points) =>
          toOtlpMetrics(points, help),
        ),
        ...pack(
          tenant,
          "logs",
          wanted("logs").flatMap(({ items }) => items.events),
          toOtlpLogs,
        ),
        ...pack(
          tenant,
          "traces",
          wanted("traces").flatMap(({ items }) => items.spans),
          toOtlpTraces,
        ),
      ];
    },
  };
}
