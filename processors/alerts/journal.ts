// What evaluation writes to the log: transitions, the notifications that they owe, and how far it has come.
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Batch } from "../../platform/log/batch.js";
import { placeBatch, type PlacedFrame } from "../../platform/log/placement.js";
import type { Platform } from "../../platform/platform.js";
import { alertLabels, ALERTS, ALERTS_METRIC, DELIVERIES } from "../../schemas/alerts/alerts.js";
import type { Alert, LogMark, StoredDelivery, Target } from "../../schemas/alerts/alerts.js";
import { seriesKey, type SeriesKey } from "../../schemas/metrics/series.js";
import type { Micros } from "../../schemas/common/time.js";

export const CHECKPOINTS = "alert_checkpoints";
const BATCHES_PER_TURN = 500;

/** A tenant's records before `positions` are evaluated. Their samples arrived before `time`. */
export interface Checkpoint extends LogMark {
  /** Deadlines have been dealt with up to here. */
  advancedTo: Micros;
}

export interface Transition {
  tenant: string;
  alert: Alert;
  before: Alert | undefined;
  targets: Target[];
}

export interface OwedDelivery {
  tenant: string;
  delivery: StoredDelivery;
}

function seriesOf(alert: Alert): SeriesKey {
  return seriesKey(ALERTS_METRIC, "untyped", alertLabels(alert).set("alertstate", alert.state));
}

export function deliveriesOf(alert: Alert, targets: Target[], created: Micros): StoredDelivery[] {
  const { state: event } = alert;
  if (event === "pending" || alert.fired_at === null) return [];
  return targets.map((to, target) => {
    const id = `${alert.id}-${event}-${target}`;
    return {
      id,
      event,
      type: to.type,
      target,
      state: "pending",
      attempts: 0,
      reason: null,
      alert,
      to,
      created,
    };
  });
}

function fill(batch: Batch, { alert, before, targets }: Transition): StoredDelivery[] {
  // Whoever writes this transition a second time, after a crash or as a rival, changes nothing.
  batch.resendKey = `alert:${alert.id}:${alert.state}`;
  batch.add("changes", { collection: ALERTS, id: alert.id, body: alert });
  if (before !== undefined) batch.add("staleMarkers", { series: seriesOf(before), time: batch.now() });
  if (alert.state !== "resolved") batch.addSample(seriesOf(alert), batch.now(), 1);
  const deliveries = deliveriesOf(alert, targets, batch.now());
  for (const delivery of deliveries) {
    batch.add("changes", { collection: DELIVERIES, id: delivery.id, body: { ...delivery } });
  }
  return deliveries;
}

/** One write, with the checkpoints last, so that none is in the log without the transitions before it. */
export async function writeTransitions(
  { intake, clock }: Platform,
  transitions: Transition[],
  checkpoints: Map<string, Checkpoint>,
): Promise<OwedDelivery[]> {
  const frames: PlacedFrame[] = [];
  const owed: OwedDelivery[] = [];
  const place = (batch: Batch): void => {
    clock.pass(batch.now());
    frames.push(...placeBatch(batch, intake.partitions));
  };
  for (const [index, transition] of transitions.entries()) {
    const { tenant } = transition;
    const batch = intake.newBatch(tenant);
    for (const delivery of fill(batch, transition)) owed.push({ tenant, delivery });
    place(batch);
    if ((index + 1) % BATCHES_PER_TURN === 0) await nextTurn();
  }
  for (const [tenant, checkpoint] of checkpoints) {
    const batch = intake.newBatch(tenant);
    batch.add("changes", { collection: CHECKPOINTS, id: "evaluation", body: { ...checkpoint } });
    place(batch);
  }
  if (frames.length > 0) await intake.writeFrames(frames);
  return owed;
}

/** PromQL forgets a series that has had no sample for five minutes. */
export async function refreshSeries({ intake }: Platform, tenant: string, open: Alert[]): Promise<void> {
  if (open.length === 0) return;
  const batch = intake.newBatch(tenant);
  for (const alert of open) batch.addSample(seriesOf(alert), batch.now(), 1);
  await intake.write(batch);
}
