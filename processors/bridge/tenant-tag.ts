import { oncePerSeries, pointsOf, type Point } from "../../platform/encoders/points.js";
import type { Batch } from "../../platform/log/batch.js";
import type { BridgeTarget } from "../../schemas/bridge.js";

const TENANT_TAG = "cupel_tenant";

/** For formats without tenants. The tag replaces a sender's own, so that no tenant can pass for another. */
export function pointsWithTenant(target: BridgeTarget, tenant: string, batches: Batch[]): Point[] {
  const points = batches.flatMap(pointsOf);
  if (target.tenant !== undefined) return points;
  const tagged = oncePerSeries((series) => ({
    ...series,
    tags: new Map(series.tags).set(TENANT_TAG, tenant),
  }));
  for (const point of points) point.series = tagged(point.series);
  return points;
}
