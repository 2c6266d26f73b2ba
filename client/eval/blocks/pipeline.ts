// Stages that describe their options, and pipelines of them that are checked before anything runs.
import { readStageSchema, validateStageOptions, type StageSchema } from "../../../analysis/stages/index.js";
import { quote } from "../../../schemas/common/errors.js";
import type { JsonObject } from "../../../schemas/common/json.js";
import type { CupelApi } from "../../api.js";
import type { CupelClient } from "../../client.js";
import type { Awaitable } from "../definition.js";
import { builtFrom } from "../experiment.js";
import { describeFailure } from "../failures.js";
import { currentTask } from "../task.js";

/* eslint-disable @typescript-eslint/no-explicit-any -- each stage takes what the one before it gives */
export type StageRun = (value: any, options: any) => Awaitable<unknown>;
/* eslint-enable @typescript-eslint/no-explicit-any */

export interface Stage {
  schema: StageSchema;
  run: StageRun;
}

export interface Pipeline {
  (value: unknown): Promise<unknown>;
  stages: Stage[];
}

type StageDefinition = Pick<StageSchema, "name" | "description"> & Partial<StageSchema> & { run: StageRun };

export function stage({ run, ...described }: StageDefinition): Stage {
  const schema = readStageSchema({ required: [], optional: [], types: {}, ...described } as JsonObject);
  if (typeof run !== "function") throw new Error(`The stage ${quote(schema.name)} needs a function "run".`);
  return { schema, run };
}

/** Tells Cupel the schemas of the stages of any pipelines among `functions`. */
export async function registerStages(api: CupelApi, functions: object[]): Promise<void> {
  const stages = new Set(functions.flatMap((each) => (each as Partial<Pipeline>).stages ?? []));
  for (const { schema } of stages)
    await api.request("PUT", `/api/v1/stages/${encodeURIComponent(schema.name)}`, schema);
}

type Use = Stage | [stage: Stage, options: JsonObject];

function checkedUses(name: string, uses: Use[]): [Stage, JsonObject][] {
  const faults: string[] = [];
  const checked = uses.map((use, at): [Stage, JsonObject] => {
    const [used, given] = Array.isArray(use) ? use : [use, {}];
    if (used?.schema === undefined)
      throw new Error(`Step ${at + 1} of ${quote(name)} must come from stage().`);
    const { errors, options } = validateStageOptions(used.schema, given);
    faults.push(...errors.map(({ message }) => `In the stage ${quote(used.schema.name)}, ${message}`));
    return [used, options];
  });
  if (faults.length > 0) throw new Error(faults.join(" "));
  return checked;
}

/** Each stage is given what the one before it returned. Outside a task, `client` takes the records. */
export function pipeline(name: string, uses: Use[], { client }: { client?: CupelClient } = {}): Pipeline {
  const steps = checkedUses(name, uses);

  async function runStage({ schema, run }: Stage, options: JsonObject, value: unknown): Promise<unknown> {
    const task = currentTask();
    task?.signal.throwIfAborted();
    const began = performance.now();
    let error: string | undefined;
    try {
      return await (task ? task.step(schema.name, () => run(value, options)) : run(value, options));
    } catch (thrown) {
      error = describeFailure(thrown);
      throw thrown;
    } finally {
      (task ?? client)?.event(`cupel_eval.stage.${error === undefined ? "stop" : "exception"}`, {
        plan_id: name,
        step_id: `${name}/${schema.name}`,
        measurements: { duration_ms: performance.now() - began },
        metadata: { stage: schema.name, error },
      });
    }
  }

  const runAll = async (first: unknown): Promise<unknown> => {
    let value = first;
    for (const [used, options] of steps) value = await runStage(used, options, value);
    return value;
  };
  return builtFrom(steps, Object.assign(runAll, { stages: steps.map(([used]) => used) }));
}
