import { toInfluxLines } from "../../platform/encoders/line-protocol.js";
import type { BridgeTarget } from "../../schemas/bridge.js";
import { parcelsOf, type Destination, type Verdict } from "./destination.js";
import { describeReply, post } from "./http.js";
import { pointsWithTenant } from "./tenant-tag.js";

const LINES_PER_REQUEST = 5000;
/** InfluxDB answers 500 both when its cache is full and to some writes that it will never take. */
const ATTEMPTS_ON_500 = 15;

function judge(status: number, text: string): Verdict {
  if (status >= 200 && status < 300) return { result: "taken" };
  const reason = describeReply(status, text);
  if (status === 500) return { result: "retry", reason, maxAttempts: ATTEMPTS_ON_500 };
  if ([408, 429, 502, 503, 504].includes(status)) return { result: "retry", reason };
  const dropped = /partial write.*dropped=([1-9]\d*)/s.exec(text);
  return dropped ? { result: "taken", rejected: Number(dropped[1]), reason } : { result: "refused", reason };
}

export function influxDestination(target: BridgeTarget): Destination {
  const url = new URL(target.url);
  // Every release of InfluxDB reads nanoseconds unless it is told otherwise.
  url.searchParams.delete("precision");
  return {
    derive: true,
    pack(tenant, batches) {
      const lines = toInfluxLines(pointsWithTenant(target, tenant, batches));
      return parcelsOf(lines, LINES_PER_REQUEST, (part, key, stop) => {
        const headers = {
          "content-type": "text/plain; charset=utf-8",
          "x-scope-orgid": tenant,
          "idempotency-key": key,
        };
        return post(target, { url, headers, body: part.join("\n"), items: part.length, judge }, stop);
      });
    },
  };
}
