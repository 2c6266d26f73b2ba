import type { Command } from "commander";
import type { QueryInput, QueryReply } from "../../schemas/metrics/query.js";
import { addSelectionFlags, collectList, parseNumber, type SelectionFlags } from "./arguments.js";
import { addRemoteFlags, Remote } from "./remote.js";
import { formatTable, wantsJson } from "./table.js";

type QueryFlags = SelectionFlags & {
  aggregations?: string[];
  groupBy?: string[];
  interval?: string;
  stepInterval?: number;
  timezone?: string;
  exact?: boolean;
  json?: boolean;
};

function tableOf({ rows, warnings = [] }: QueryReply): string {
  if (rows.length === 0) return "No samples match.";
  const { group, ...figures } = rows[0];
  const headings = [...Object.keys(group), ...Object.keys(figures)];
  const cells = rows.map(({ group, ...figures }) => [...Object.values(group), ...Object.values(figures)]);
  return [formatTable(headings, cells), ...warnings].join("\n");
}

export function addQueryCommand(program: Command): void {
  const command = program
    .command("query")
    .description("aggregate a metric: a table on a terminal, JSON in a pipe")
    .argument("<name>", "the metric")
    .option(
      "-a, --aggregations <names>",
      "count, sum, mean, min, max, last, std_dev, rate, p95, ...",
      collectList,
    )
    .option("-g, --group-by <tags>", "one row for each combination of these tags", collectList)
    .option("-i, --interval <duration>", "one row for each minute, hour, day or other duration")
    .option("--step-interval <steps>", "one row for each so many steps", parseNumber)
    .option("--timezone <zone>", "where days begin, such as Europe/Berlin")
    .option("--exact", "exact percentiles, however many samples")
    .option("--json", "JSON even on a terminal");
  addRemoteFlags(addSelectionFlags(command)).action(async (name: string, flags: QueryFlags) => {
    const { aggregations, groupBy, interval, stepInterval, timezone, exact, tag, from, to, window } = flags;
    const shape = { aggregations, group_by: groupBy, interval, step_interval: stepInterval, timezone, exact };
    const query: QueryInput = { name, tags: tag, from, to, window, ...shape };
    const reply = await new Remote({ ...flags }).json<QueryReply>("POST", "/api/v1/query", query);
    console.log(wantsJson(flags) ? JSON.stringify(reply) : tableOf(reply));
  });
}
