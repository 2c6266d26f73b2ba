import { createWriteStream } from "node:fs";
import { rename, rm } from "node:fs/promises";
import { extname } from "node:path";
import { pipeline } from "node:stream/promises";
import type { Command } from "commander";
import type { ExperimentComparison, ExperimentMetrics } from "../../schemas/experiments/experiments.js";
import { collectList } from "./arguments.js";
import { addTestFlags, comparisonText, testOptions, warningLines, type TestFlags } from "./comparison.js";
import { addRemoteFlags, Remote } from "./remote.js";
import { formatTable, printable, wantsJson } from "./table.js";

export const EXPERIMENTS_PATH = "/api/v1/experiments";

export function pathOf(id: string): string {
  return `${EXPERIMENTS_PATH}/${encodeURIComponent(id)}`;
}

export type Flags<Own = object> = Own & { json?: boolean } & Record<string, unknown>;

export function subcommand(parent: Command, usage: string, description: string): Command {
  return addRemoteFlags(
    parent.command(usage).description(description).option("--json", "JSON even on a terminal"),
  );
}

export function show<Reply>(flags: Flags, reply: Reply, asText: (reply: Reply) => string): void {
  console.log(wantsJson(flags) ? JSON.stringify(reply) : asText(reply));
}

/** A file appears only once it is whole. Without one, the reply goes to standard output. */
export async function download(remote: Remote, path: string, file: string | undefined): Promise<void> {
  const body = (await remote.fetch(path)).body as unknown as AsyncIterable<Uint8Array>;
  if (file === undefined) return pipeline(body, process.stdout, { end: false });
  const partial = `${file}.${process.pid}.part`;
  try {
    await pipeline(body, createWriteStream(partial));
    await rename(partial, file);
  } finally {
    await rm(partial, { force: true });
  }
}

/** Lists go as JSON, since an id may hold a comma. */
function searchOf(fields: Record<string, unknown>): URLSearchParams {
  const given = Object.entries(fields).filter(([, value]) => value !== undefined);
  return new URLSearchParams(
    given.map(([key, value]): [string, string] => [
      key,
      Array.isArray(value) ? JSON.stringify(value) : String(value),
    ]),
  );
}

type StudyFlags = Flags<
  TestFlags & {
    by?: string;
    metrics?: string[];
    minimize?: string[];
    maximize?: string[];
    primary?: string[];
  }
>;
type FileFlags = { format?: string; output?: string };

function addStudyFlags(command: Command): Command {
  return addTestFlags(command)
    .option("--by <groups>", "experiment, or condition (the default for a single experiment)")
    .option("--metrics <names>", "the metrics to test besides latency, cost, tokens and success", collectList)
    .option("--primary <names>", "the metrics that decide the experiment, corrected apart", collectList)
    .option("--minimize <names>", "the metrics of which less is better", collectList)
    .option("--maximize <names>", "the metrics of which more is better", collectList);
}

function studyOptions(ids: string[], flags: StudyFlags): Record<string, unknown> {
  const { by, metrics, minimize, maximize, primary } = flags;
  return { ids, by, metrics, minimize, maximize, primary_metrics: primary, ...testOptions(flags) };
}

const formatOfExtension = new Map([
  [".md", "markdown"],
  [".tex", "latex"],
  [".html", "html"],
  [".ipynb", "jupyter"],
  [".csv", "csv"],
  [".jsonl", "jsonl"],
  [".parquet", "parquet"],
]);

function addFileFlags(command: Command, formats: string): Command {
  return command
    .option("-f, --format <name>", `${formats}; by default as the file's name says, else the first`)
    .option("-o, --output <file>", "write here, and not to standard output");
}

function formatOf({ format, output = "" }: FileFlags): string | undefined {
  return format ?? formatOfExtension.get(extname(output).toLowerCase());
}

function metricsText({
  summary,
  latency,
  cost,
  reliability,
  tokens,
  budget,
  warnings,
}: ExperimentMetrics): string {
  const rows = Object.entries({ summary, latency, cost, reliability, tokens, budget }).flatMap(
    ([part, figures]) =>
      Object.entries(figures ?? {})
        .filter(([, value]) => value === null || typeof value !== "object")
        .map(([name, value]) => [part, name, value]),
  );
  return [formatTable(["part", "figure", "value"], rows), ...warningLines(warnings)].join("\n");
}

function studyText({ comparisons, warnings }: ExperimentComparison): string {
  const sections = comparisons.map(
    (each) => `${printable(`${each.metric} ${each.unit}`.trim())}\n\n${comparisonText(each)}`,
  );
  return [...sections, ...warningLines(warnings)].join("\n\n");
}

export function addResultCommands(parent: Command): void {
  subcommand(parent, "metrics <id>", "latency, cost, reliability, tokens and budget").action(
    async (id: string, flags: Flags) =>
      show(
        flags,
        await new Remote(flags).json<ExperimentMetrics>("GET", `${pathOf(id)}/metrics`),
        metricsText,
      ),
  );

  const compare = subcommand(parent, "compare <ids...>", "test the differences from the first experiment");
  addStudyFlags(compare).action(async (ids: string[], flags: StudyFlags) => {
    const path = `${EXPERIMENTS_PATH}/compare?${searchOf(studyOptions(ids, flags))}`;
    show(flags, await new Remote(flags).json<ExperimentComparison>("GET", path), studyText);
  });

  const report = addRemoteFlags(parent.command("report <ids...>").description("write up the comparison"));
  addFileFlags(addStudyFlags(report), "markdown, latex, html or jupyter").action(
    (ids: string[], flags: StudyFlags & FileFlags) => {
      const search = searchOf({ ...studyOptions(ids, flags), format: formatOf(flags) });
      return download(new Remote(flags), `/api/v1/reports?${search}`, flags.output);
    },
  );

  const exporting = addRemoteFlags(
    parent.command("export <ids...>").description("events and samples as one table"),
  );
  addFileFlags(exporting, "csv, jsonl or parquet").action((ids: string[], flags: Flags<FileFlags>) => {
    const search = searchOf({ ids, format: formatOf(flags) });
    return download(new Remote(flags), `${EXPERIMENTS_PATH}/export?${search}`, flags.output);
  });
}
