// The experiment that stands for an evaluation on the server, and whether a stored one is the same evaluation.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { quote } from "../../schemas/common/errors.js";
import { validate } from "../../schemas/common/validation.js";
import { newExperimentSchema, type NewExperiment } from "../../schemas/experiments/experiments.js";
import { ITEM_TAG } from "../../schemas/experiments/tasks.js";
import type { Items } from "./dataset.js";
import type { Plan } from "./definition.js";
import type { Schedule } from "./schedule.js";

/** Results can be pooled only while all of this stays the same. */
export interface Fingerprint {
  dataset: string;
  sample: string;
  seed: number;
  repeat: number;
  version: string | null;
  conditions: string[];
  scorers: string[];
  code: string;
}

export function sha256(text: string): string {
  return createHash("sha256").update(text).digest("hex");
}

/** A function that Cupel builds has the same source whatever it does, so it says what it was built from. */
export function builtFrom<Built extends object>(parts: unknown, built: Built): Built {
  return Object.assign(built, { builtFrom: parts });
}

function codeOf(_key: string, value: unknown): unknown {
  if (typeof value === "function") return [String(value), Reflect.get(value, "builtFrom")];
  // An instance of a class, such as a provider's client, may hold circles and changing state.
  const isInstance = value instanceof Object && !Array.isArray(value) && value.constructor !== Object;
  return isInstance ? value.constructor?.name : value;
}

function byName(functions: object): [string, unknown][] {
  return Object.entries(functions).sort(([one], [other]) => (one < other ? -1 : 1));
}

export function fingerprintOf(plan: Plan, items: Items, schedule: Schedule): Fingerprint {
  return {
    dataset: items.sha256,
    sample: sha256(schedule.places.join()),
    seed: plan.seed,
    repeat: plan.repeat,
    version: plan.version ?? null,
    conditions: Object.keys(plan.conditions).sort(),
    scorers: Object.keys(plan.scorers).sort(),
    code: sha256(JSON.stringify([byName(plan.conditions), byName(plan.scorers)], codeOf)),
  };
}

export function requireSame(id: string, before: unknown, now: Fingerprint, acceptCodeChange: boolean): void {
  if (!(before instanceof Object))
    throw new Error(`The experiment ${quote(id)} exists, and is not an evaluation. Choose another "id".`);
  const parts = ["dataset", "seed", "sample", "repeat", "version", "conditions", "scorers"] as const;
  const changed = parts.find((part) => !isDeepStrictEqual(Reflect.get(before, part), now[part]));
  if (changed !== undefined)
    throw new Error(`The ${changed} changed since ${quote(id)} began. Undo that, or choose another "id".`);
  if (acceptCodeChange || Reflect.get(before, "code") === now.code) return;
  throw new Error(
    `The code of a condition or scorer changed since ${quote(id)} began. Choose another "id", or set "acceptCodeChange" if the earlier results still hold.`,
  );
}

function git(...words: string[]): string | null {
  try {
    return execFileSync("git", words, { encoding: "utf8", stdio: "pipe", timeout: 5000 }).trim();
  } catch {
    return null;
  }
}

/** The roles of the metrics, as both a plan and a request for a comparison take them. */
export function analysisOf({
  analysis,
  scorers,
  primary,
}: Plan): NonNullable<NewExperiment["analysis_plan"]> {
  const { minimize, margin, confidence, correction } = analysis;
  const maximize = Object.keys(scorers).filter((name) => !minimize.includes(name));
  return { primary_metrics: primary, minimize, maximize, margin, confidence, correction };
}

export function experimentOf(
  id: string,
  plan: Plan,
  items: Items,
  tasks: number,
  fingerprint: Fingerprint,
): NewExperiment {
  const commit = git("rev-parse", "HEAD");
  const experiment: NewExperiment = {
    id,
    name: plan.name ?? id,
    hypothesis: plan.hypothesis,
    seed: plan.seed,
    sample_size: tasks,
    dataset: { name: items.name, items: items.count, sha256: items.sha256 },
    analysis_plan: { ...analysisOf(plan), baseline: plan.baseline, pair_by: ITEM_TAG },
    metric_schemas: plan.metricSchemas,
    // The schemas are for scores, which are samples.
    schema_events: [],
    cost_budget: plan.budget && { total: plan.budget.total, per_condition: plan.budget.perCondition },
    metadata: {
      evaluation: { ...fingerprint },
      commit,
      uncommitted_changes: commit === null ? null : Boolean(git("status", "--porcelain", "-uno")),
      environment: { runtime: `Node.js ${process.versions.node}`, os: process.platform, arch: process.arch },
    },
  };
  validate(newExperimentSchema, experiment);
  return experiment;
}
