import { hash } from "node:crypto";
import { Evaluator } from "../../analysis/alerts/evaluator.js";
import type { StoredSamples } from "../../analysis/alerts/history.js";
import type { AlertSink, Group } from "../../analysis/alerts/lifecycle.js";
import type { Sample } from "../../analysis/alerts/detector.js";
import type { StoredRule } from "../../schemas/alerts/alerts.js";
import type { Tags } from "../../schemas/metrics/series.js";
import type { Micros } from "../../schemas/common/time.js";

/** The first part of the id of every alert that this version of the rule raises. */
export function revisionOf(tenant: string, id: string, { since }: StoredRule): string {
  return hash("sha256", JSON.stringify([tenant, id, since.time])).slice(0, 8);
}

export function newEvaluator(
  tenant: string,
  id: string,
  stored: StoredRule,
  options: { isBacktest: boolean; onTransition: AlertSink["onTransition"] },
): Evaluator {
  const revision = revisionOf(tenant, id, stored);
  const idOf = (identity: string): string => revision + hash("sha256", revision + identity).slice(0, 16);
  return new Evaluator(stored.rule, { ruleId: id, idOf, ...options });
}

/** Hands each stored sample to `take` with its group, until `take` gives `false`. */
export async function eachInGroup(
  evaluator: Evaluator,
  stored: StoredSamples,
  take: (group: Group, sample: Sample) => boolean | void,
): Promise<void> {
  const groups = new Map<Tags, Group | undefined>();
  for await (const samples of stored) {
    for (const sample of samples) {
      let group = groups.get(sample.tags);
      if (group === undefined || group.isDropped)
        groups.set(sample.tags, (group = evaluator.groupOf(sample.tags)));
      if (group !== undefined && take(group, sample) === false) return;
    }
  }
}

export interface RunningRule {
  id: string;
  revision: string;
  evaluator: Evaluator;
  /** For each partition, the first offset that is this rule's to judge. */
  judgesFrom: number[];
  /** Samples that arrived before this were recalled from the store. */
  recalledBefore: Micros;
}
