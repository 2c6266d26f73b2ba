import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { Command } from "commander";
import type { Definition } from "../../client/eval/index.js";
import { messageOf, quote } from "../../schemas/common/errors.js";
import { isJsonObject } from "../../schemas/common/json.js";
import { collectList, parseNumber } from "./arguments.js";
import { addRemoteFlags } from "./remote.js";

type Overrides = Pick<
  Definition,
  "url" | "apiKey" | "tenant" | "id" | "against" | "baseline" | "concurrency"
> &
  Pick<
    Definition,
    "stateDir" | "report" | "retryFailed" | "acceptCodeChange" | "stopEarly" | "dryRun" | "budget"
  >;

interface EvalFlags extends Overrides {
  failOn?: "worse" | "inconclusive";
  margin?: number;
  condition?: string[];
  estimate?: boolean;
  pilot?: number;
  json?: boolean;
}

const exitCodes = { passed: 0, failed: 1, undecided: 2 };

async function definitionIn(file: string): Promise<Definition> {
  let exported: unknown;
  try {
    exported = await (await import(pathToFileURL(resolve(file)).href)).default;
  } catch (cause) {
    const lacksCupel = messageOf(cause).includes("Cannot find package 'cupel'");
    const fix = lacksCupel
      ? `. In the file's folder, run: npm install <the path of your clone of Cupel>`
      : "";
    throw new Error(`Cannot load ${quote(file)}: ${messageOf(cause)}${fix}`, { cause });
  }
  if (isJsonObject(exported)) return exported as unknown as Definition;
  throw new Error(
    `${quote(file)} has no definition. End it with: export default { dataset, conditions, scorers };`,
  );
}

function narrowed(definition: Definition, names: string[]): Definition {
  const conditions = Object.entries(definition.conditions ?? {}).filter(([name]) => names.includes(name));
  const unknown = names.find((name) => !conditions.some(([known]) => known === name));
  if (unknown !== undefined)
    throw new Error(`--condition is ${quote(unknown)}, which the file does not define.`);
  const baseline = names.find((name) => name === definition.baseline);
  return { ...definition, conditions: Object.fromEntries(conditions), baseline };
}

async function runFile(file: string, flags: EvalFlags): Promise<void> {
  const { failOn, margin, condition, estimate, pilot, json, ...overrides } = flags;
  const harness = await import("../../client/eval/index.js");
  const written = await definitionIn(file);
  const definition = { ...(condition ? narrowed(written, condition) : written), ...overrides };
  if (margin !== undefined) definition.analysis = { ...definition.analysis, margin };
  if (estimate) {
    const found = await harness.estimate(definition, { items: pilot });
    return console.log(json ? JSON.stringify(found) : harness.estimateText(found));
  }
  const print = (): void => undefined;
  const result = await harness.evaluate(definition, print);
  const isDry = result.stopped?.reason === "dry_run";
  const gate = failOn === undefined || isDry ? undefined : harness.gate(result, failOn);
  const gateText = gate ? `\nGate: ${[`${gate.outcome}.`, ...gate.reasons].join(" ")}` : "";
  console.log(json ? JSON.stringify({ ...result, gate }) : harness.resultText(result) + gateText);
  const isWhole = isDry || (result.comparison !== null && (result.stopped?.reason ?? "clear") === "clear");
  process.exitCode = exitCodes[gate?.outcome ?? (isWhole ? "passed" : "undecided")];
}

export function addEvalCommand(program: Command): void {
  const rules = ["worse", "inconclusive"];
  const command = program
    .command("eval")
    .description("run the evaluation that a module exports by default")
    .argument("<file>", "a JavaScript module")
    .addOption(program.createOption("--fail-on <verdict>", "exit with 1 on this verdict").choices(rules))
    .option("--margin <size>", "the largest loss in a primary metric that does not matter", parseNumber)
    .option("--baseline <condition>", "the condition that the others are compared with")
    .option("--against <experiment>", "compare with this stored experiment")
    .option("--condition <names>", "run only these conditions", collectList)
    .option("--id <id>", "in place of the file's id")
    .option("--concurrency <tasks>", "how many tasks run at once", parseNumber)
    .option("--budget <dollars>", "stop before spending more", parseNumber)
    .option("--stop-early", "stop once the sequential test has an answer")
    .option("--retry-failed", "run the tasks that failed before again")
    .option("--accept-code-change", "carry on although a function has changed")
    .option("--report <files>", "write reports: .md, .tex, .html or .ipynb", collectList)
    .option("--state-dir <folder>", "where progress is kept; .cupel-evals by default")
    .option("--estimate", "run a pilot, and estimate the cost, the time and what can be shown")
    .option("--pilot <items>", "the size of that pilot; 20 by default", parseNumber)
    .option("--dry-run", "check the definition and the dataset, and call nothing")
    .option("--json", "print the result as JSON");
  addRemoteFlags(command).action(runFile);
}
