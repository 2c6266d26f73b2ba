// The two downloads of W&B's pages. Neither says when a run began, so its name is its id.
import { settingsWithoutSecrets } from "../../../conventions/imported-settings.js";
import { CupelError, quote } from "../../../schemas/common/errors.js";
import { own } from "../../../schemas/common/json.js";
import { readTime } from "../../../schemas/common/time.js";
import { HYPERPARAMETER, IDENTIFIER, normalName } from "../column-names.js";
import { isGap, readNumber } from "../numbers.js";
import { runEventRow, type Cell, type GoodRow, type Row, type TableRow } from "../rows.js";
import { hasColumns, type Tool } from "./tool.js";

const BOUND = /__(MIN|MAX)$/;
const SEPARATOR = " - ";

interface Line {
  index: number;
  tags: { run_id: string };
  metric: string;
  /** The column of its steps, or -1. */
  stepIndex: number;
}

function numberIn(cell: Cell | undefined): number | undefined {
  return cell === undefined || isGap(cell) ? undefined : readNumber(cell, "point");
}

/** Along an axis other than the step, each run has a column of its own steps. */
function linesOf(names: string[]): Line[] {
  const axisName = names.find((name) => !name.includes(SEPARATOR)) ?? "";
  const axis = /time/i.test(axisName) && !/step/i.test(axisName) ? -1 : names.indexOf(axisName);
  return names.flatMap((name, index) => {
    const cut = name.lastIndexOf(SEPARATOR);
    const [run, metric] = [name.slice(0, cut), name.slice(cut + SEPARATOR.length)];
    if (cut === -1 || BOUND.test(name) || metric === "_step") return [];
    const ownSteps = names.indexOf(`${run}${SEPARATOR}_step`);
    const isAxisWhole = /step|iter/i.test(axisName);
    const stepIndex = isAxisWhole || ownSteps === -1 ? axis : ownSteps;
    return [{ index, tags: { run_id: run }, metric, stepIndex }];
  });
}

/** A chart: its axis, and then "run - metric" for each line, with the bounds of the band around it. */
export const wandbChart: Tool = {
  name: "W&B",
  wrote: ({ names }) =>
    names.some((name) => name.includes(SEPARATOR) && names.includes(`${name}__MIN`)) ||
    (names[0] === "Step" && names.length > 1 && names.slice(1).every((name) => name.includes(SEPARATOR))),
  reshaper(options) {
    let lines: Line[] | undefined;
    return ({ line, names, cells }) => {
      const rows: Row[] = [];
      const time = readTime(cells[names.indexOf("Wall Time")]);
      if (lines === undefined) {
        lines = linesOf(names);
        const runs = new Set(lines.map(({ tags }) => tags.run_id));
        const isOverruled = options.tags?.run_id !== undefined;
        if (isOverruled && runs.size > 1) {
          const message = `The chart has ${runs.size} runs, which one run_id would merge. Leave that tag out.`;
          throw new CupelError("invalid_request", message);
        }
        for (const run_id of isOverruled ? [] : runs) {
          const run = { run_id, timestamp: time ?? null };
          rows.push(
            runEventRow(line, "run.start", { ...run, metadata: { name: run_id } }),
            runEventRow(line, "run.finish", run),
          );
        }
      }
      for (const { index, tags, metric, stepIndex } of lines) {
        const cell = cells[index] ?? "";
        const value = numberIn(cell);
        if (value === undefined && !isGap(cell)) {
          const problem = `${quote(names[index])} is ${quote(cell)}, which is not a number with a decimal point`;
          rows.push({ line, problem, text: cells.join() });
        }
        if (value !== undefined)
          rows.push({ line, name: metric, value, step: numberIn(cells[stepIndex]), time, tags });
      }
      return rows;
    };
  },
};

const ABOUT_RUN =
  /^(Name|ID|State|Notes|User|Tags|Created|Updated|End Time|Runtime|Sweep|Hostname|Description|Commit|GitHub|GPU (Count|Type)|Job Type|_.*)$/;
const endings: Record<string, string> = {
  finished: "run.finish",
  failed: "run.fail",
  crashed: "run.fail",
  killed: "run.kill",
};

function runOfTable({ line, names, cells }: TableRow): GoodRow[] {
  const cellOf = (name: string): string => String(cells[names.indexOf(name)] ?? "");
  const run_id = cellOf("ID") || cellOf("Name");
  const began = readTime(cellOf("Created"));
  const time = began && began + Math.round((numberIn(cellOf("Runtime")) ?? 0) * 1e6);
  const config: [string, Cell][] = [];
  const rows: GoodRow[] = [];
  cells.forEach((cell, index) => {
    const name = names[index];
    if (isGap(cell) || ABOUT_RUN.test(name)) return;
    const value = numberIn(cell);
    const isSetting = HYPERPARAMETER.test(normalName(name)) || IDENTIFIER.test(normalName(name));
    if (value === undefined || isSetting) config.push([name, value ?? cell]);
    else rows.push({ line, name, value, time, tags: { run_id } });
  });
  const metadata = { name: cellOf("Name"), config: settingsWithoutSecrets(Object.fromEntries(config)) };
  rows.push(runEventRow(line, "run.start", { run_id, timestamp: began ?? null, metadata }));
  const ending = own(endings, cellOf("State"));
  return ending === undefined
    ? rows
    : [...rows, runEventRow(line, ending, { run_id, timestamp: time ?? null })];
}

/** The table of runs, with a row for each. It does not say which columns are settings, so their names must. */
export const wandbRuns: Tool = {
  name: "W&B",
  wrote: (first) => first.names[0] === "Name" && hasColumns(first, "State", "Created", "Runtime"),
  reshaper: () => runOfTable,
};
