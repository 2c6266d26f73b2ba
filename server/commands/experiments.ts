import { readFile } from "node:fs/promises";
import type { Command } from "commander";
import { messageOf } from "../../schemas/common/errors.js";
import type { Experiment } from "../../schemas/experiments/experiments.js";
import type { ModelPrice } from "../../schemas/llm/prices.js";
import { parseNumber } from "./arguments.js";
import { addCompareCommand } from "./comparison.js";
import {
  addResultCommands,
  download,
  EXPERIMENTS_PATH,
  pathOf,
  show,
  subcommand,
  type Flags,
} from "./experiment-results.js";
import { Remote } from "./remote.js";
import { formatTable, printable } from "./table.js";

function experimentTable(...experiments: Experiment[]): string {
  const rows = experiments.map(({ id, name, condition, status, started_at }) => [
    id,
    name,
    condition,
    status,
    started_at,
  ]);
  return formatTable(["id", "name", "condition", "status", "started_at"], rows);
}

type StartFlags = Flags<{
  id?: string;
  hypothesis?: string;
  condition?: string;
  sampleSize?: number;
  budget?: number;
  file?: string;
}>;

async function readDefinition(file: string): Promise<object> {
  try {
    return JSON.parse(await readFile(file, "utf8"));
  } catch (cause) {
    throw new Error(`Cannot read ${file} as JSON: ${messageOf(cause)}`, { cause });
  }
}

async function start(name: string, flags: StartFlags): Promise<void> {
  const { id, hypothesis, condition, sampleSize, budget, file } = flags;
  const given = Object.entries({
    name,
    id,
    hypothesis,
    condition,
    sample_size: sampleSize,
    cost_budget: budget,
  });
  const definition = {
    ...(file === undefined ? {} : await readDefinition(file)),
    ...Object.fromEntries(given.filter(([, value]) => value !== undefined)),
  };
  show(
    flags,
    await new Remote(flags).json<Experiment>("POST", EXPERIMENTS_PATH, definition),
    experimentTable,
  );
}

function addLifecycleCommands(parent: Command): void {
  subcommand(parent, "start <name>", "start an experiment")
    .alias("create")
    .option("--id <id>", "the experiment_id that its events carry; by default a new UUID")
    .option("--hypothesis <text>", "what it is meant to show")
    .option("--condition <name>", "such as control")
    .option("--sample-size <requests>", "the number of requests planned", parseNumber)
    .option("--budget <dollars>", "the total cost budget", parseNumber)
    .option("--file <path>", "further fields as JSON, such as metric_schemas")
    .action(start);
  subcommand(parent, "list", "list the experiments").action(async (flags: Flags) => {
    const reply = await new Remote(flags).json<{ experiments: Experiment[] }>(
      "GET",
      `${EXPERIMENTS_PATH}?limit=100000`,
    );
    show(flags, reply, ({ experiments }) => experimentTable(...experiments));
  });
  subcommand(parent, "show <id>", "show an experiment's definition and state").action(
    async (id: string, flags: Flags) => {
      const experiment = await new Remote(flags).json<Experiment>("GET", pathOf(id));
      show(flags, experiment, () => formatTable(["field", "value"], Object.entries(experiment)));
    },
  );
  const changes = {
    pause: "leave its events out of its metrics from now",
    resume: "count its events again",
    stop: "end it",
  };
  for (const [action, description] of Object.entries(changes)) {
    subcommand(parent, `${action} <id>`, description).action(async (id: string, flags: Flags) =>
      show(
        flags,
        await new Remote(flags).json<Experiment>("POST", `${pathOf(id)}/${action}`),
        experimentTable,
      ),
    );
  }
  subcommand(parent, "delete <id>", "delete it for good, and hide its samples and events").action(
    async (id: string, flags: Flags) => {
      await new Remote(flags).json("DELETE", pathOf(id));
      show(flags, { id, status: "deleted" }, () => `Deleted ${printable(id)}.`);
    },
  );
}

function addArchiveCommands(parent: Command): void {
  subcommand(parent, "archive <id>", "archive a stopped experiment, and save its bundle")
    .option("-o, --output <file>", "by default <id>.cupel.gz")
    .action(async (id: string, flags: Flags<{ output?: string }>) => {
      const remote = new Remote(flags);
      const { output: file = `${id.replace(/[^\w-]/g, "_")}.cupel.gz` } = flags;
      const { status } = await remote.json<Experiment>("GET", pathOf(id));
      if (status !== "archived") await remote.json("POST", `${pathOf(id)}/archive`);
      await download(remote, `${pathOf(id)}/bundle`, file);
      show(flags, { id, status: "archived", file }, () => `Archived to ${file}.`);
    });
  subcommand(parent, "import <file>", "restore an experiment from its bundle")
    .option("--id <id>", "restore it under another id")
    .action(async (file: string, flags: Flags<{ id?: string }>) => {
      const { importBundle } = await import("./bundle.js");
      const restored = await importBundle(new Remote(flags), file, flags.id);
      show(
        flags,
        restored,
        ({ id, events }) => `Restored ${printable(id)} with ${events} events and samples.`,
      );
    });
}

type PriceFlags = Flags<{ input: number; output: number; cacheRead?: number; cacheWrite?: number }>;

function addPriceCommand(parent: Command): void {
  subcommand(parent, "price <model>", "set what a model's tokens cost")
    .requiredOption("--input <dollars>", "for a million prompt tokens", parseNumber)
    .requiredOption("--output <dollars>", "for a million completion tokens", parseNumber)
    .option("--cache-read <dollars>", "for a million prompt tokens read from the cache", parseNumber)
    .option("--cache-write <dollars>", "for a million prompt tokens written to the cache", parseNumber)
    .action(async (model: string, flags: PriceFlags) => {
      const body = {
        input_per_million: flags.input,
        output_per_million: flags.output,
        cache_read_per_million: flags.cacheRead,
        cache_write_per_million: flags.cacheWrite,
      };
      const price = await new Remote(flags).json<ModelPrice>(
        "PUT",
        `/api/v1/prices/${encodeURIComponent(model)}`,
        body,
      );
      show(flags, price, () => formatTable(Object.keys(price), [Object.values(price)]));
    });
}

export function addExperimentsCommands(program: Command): void {
  const experiment = program
    .command("experiment")
    .description("run experiments, compare them and write them up");
  addLifecycleCommands(experiment);
  addResultCommands(experiment);
  addArchiveCommands(experiment);
  addPriceCommand(experiment);
  addCompareCommand(program);
}
