import { readItems, type Item } from "./dataset.js";
import { planOf, type Definition } from "./definition.js";
import { Evaluation } from "./evaluation.js";
import type { EvaluationResult } from "./result.js";
import { resultText, showProgress } from "./terminal.js";

/** Checks the definition and its dataset before `work` can pay for anything. */
export async function withEvaluation<Result>(
  definition: unknown,
  work: (evaluation: Evaluation) => Promise<Result>,
): Promise<Result> {
  const plan = planOf(definition);
  const items = await readItems(plan.dataset, plan.sample.stratifyBy);
  try {
    return await work(new Evaluation(plan, items));
  } finally {
    items.close();
  }
}

function dryRun(evaluation: Evaluation): EvaluationResult {
  const { plan, schedule } = evaluation;
  const sizes = `${schedule.places.length} items, ${Object.keys(plan.conditions).length} conditions`;
  const message = `A dry run of ${sizes} and a repeat of ${plan.repeat}. Nothing was called.`;
  evaluation.stopped = { reason: "dry_run", message };
  return evaluation.result(null);
}

async function run(evaluation: Evaluation): Promise<EvaluationResult> {
  const endProgress = evaluation.plan.quiet ? undefined : showProgress(evaluation.ledger);
  await evaluation.runItems(evaluation.schedule.places.length).finally(endProgress);
  const result = await evaluation.conclude();
  await evaluation.worker.hook("afterExperiment", result);
  return evaluation.result(result.comparison);
}

/** Runs every condition on every item, scores the outputs, and compares the conditions. */
export function evaluate<I extends Item = Item, Output = unknown>(
  definition: Definition<I, Output>,
  print = (text: string): unknown => process.stderr.write(`${text}\n`),
): Promise<EvaluationResult> {
  return withEvaluation(definition, async (evaluation) => {
    const { plan } = evaluation;
    const result = plan.dryRun ? dryRun(evaluation) : await evaluation.opened(() => run(evaluation));
    if (!plan.quiet) print(resultText(result));
    return result;
  });
}
