import { CupelError, quote } from "../../schemas/common/errors.js";
import type { ColumnRole, ImportOptions } from "../../schemas/files/files.js";
import { isLineageKey } from "../../schemas/traces/lineage.js";
import * as known from "./column-names.js";
import type { ColumnSurvey } from "./survey.js";
import type { Tool } from "./tools/tool.js";

export interface Assignment {
  role: ColumnRole;
  note?: string;
}

/** As an epoch number, anything smaller is before 1973, and far likelier a duration. */
export const SMALLEST_LIKELY_EPOCH = 1e8;

function holdsDates({ dates, values }: ColumnSurvey): boolean {
  return dates > 0 && 2 * dates >= values;
}

function holdsEpochs({ isNumeric, first }: ColumnSurvey): boolean {
  return isNumeric && parseFloat(first!.text.replace(",", ".")) >= SMALLEST_LIKELY_EPOCH;
}

/** Gives each column its role: first as the options say, then by its name, and last by what it holds. */
class Casting {
  readonly roles = new Map<ColumnSurvey, Assignment>();

  constructor(
    private readonly columns: ColumnSurvey[],
    private readonly options: ImportOptions,
    tool: Tool | undefined,
  ) {
    this.#followOptions();
    for (const column of this.#free()) {
      if (column.values === 0) this.roles.set(column, { role: "ignored", note: "It is empty." });
    }
    if (tool !== undefined) this.#followTool(tool);
    this.#castTime();
    this.#castLongForm();
    this.#castStep();
    for (const column of this.#free()) this.roles.set(column, this.#byContent(column));
    if (!this.#has("metric") && !this.#has("value")) this.#castLastResort();
  }

  #free(): ColumnSurvey[] {
    return this.columns.filter((column) => !this.roles.has(column));
  }

  #has(role: ColumnRole): boolean {
    return [...this.roles.values()].some((assignment) => assignment.role === role);
  }

  #named(names: string[]): ColumnSurvey[] {
    return names.flatMap((name) => this.#free().filter(({ normalName }) => normalName === name));
  }

  #cast(role: ColumnRole, column: ColumnSurvey | undefined, note?: string): void {
    if (column !== undefined && !this.#has(role)) this.roles.set(column, { role, note });
  }

  #followOptions(): void {
    const roleOfOption = {
      time_column: "timestamp",
      step_column: "step",
      tag_columns: "tag",
      metric_columns: "metric",
      ignore_columns: "ignored",
    } as const;
    for (const [option, role] of Object.entries(roleOfOption)) {
      for (const name of [this.options[option as keyof typeof roleOfOption] ?? []].flat()) {
        const column =
          this.columns.find((candidate) => candidate.name === name) ??
          this.#named([known.normalName(name)])[0];
        if (column === undefined) {
          const names = quote(this.columns.map((each) => each.name));
          throw new CupelError(
            "invalid_request",
            `"${option}" names ${quote(name)}, but the columns are ${names}.`,
          );
        }
        this.roles.set(column, { role });
      }
    }
  }

  #followTool(tool: Tool): void {
    for (const column of this.#free()) {
      const role = tool.roleOf?.(column);
      if (role === "step" || role === "timestamp") this.#cast(role, column);
      else if (role !== undefined) this.roles.set(column, { role });
    }
  }

  #castTime(): void {
    const [certain] = this.#named(known.timestampNames);
    const possible = this.#named(known.possibleTimeNames).find(
      (each) => holdsDates(each) || holdsEpochs(each),
    );
    // Beside a full time, a bare date is only a summary of it.
    const named = certain?.normalName === "date" ? (possible ?? certain) : (certain ?? possible);
    const dated = this.#free().find(
      (column) => holdsDates(column) && !known.IDENTIFIER.test(column.normalName),
    );
    this.#cast("timestamp", named ?? dated);
    const [time] = [...this.roles].find(([, { role }]) => role === "timestamp") ?? [];
    if (time === undefined || holdsEpochs(time) || time.firstText?.text.includes(":")) return;
    const clock = this.#named(["time", "time_of_day"]).find(({ clocks, values }) => 2 * clocks > values);
    this.#cast("time_of_day", clock);
  }

  #castLongForm(): void {
    const [value] = this.#named(["value", "metric_value"]);
    const name = this.#named(known.metricNameNames).find((column) => !column.isNumeric);
    if (value === undefined || (name === undefined && value.numbers === 0)) return;
    if (name === undefined || this.options.name !== undefined)
      return void this.roles.set(value, { role: "metric" });
    this.#cast("value", value);
    this.#cast("name", name);
    this.#cast(
      "kind",
      this.#named(["kind", "type"]).find(({ kinds, values }) => kinds === values),
    );
    this.#cast("unit", this.#named(["unit"])[0]);
  }

  #castStep(): void {
    this.#cast(
      "step",
      this.#named(known.stepNames).find((each) => each.isNumeric),
    );
    this.#cast(
      "step",
      this.#named(["epoch"]).find((each) => each.isWhole),
      "There is no step column.",
    );
    this.#cast("step", this.#countOfProgress(), "Its name and its rising values make it the step.");
    if (this.#has("timestamp") || this.#has("name")) return;
    const index = this.#free().find((each) => each.isWhole && known.INDEX.test(each.normalName));
    this.#cast("step", index, "Nothing else orders the rows.");
  }

  /** Beside a time, such a count may be what a service measured, so there it must rise in every row. */
  #countOfProgress(): ColumnSurvey | undefined {
    const counts = this.#free().filter((column) => {
      const { normalName: name, isWhole, isHyperparameter, rises, stays, falls } = column;
      const isSetting =
        isHyperparameter || known.SETTING_PREFIX.test(name) || /(^|[_./])(max|best|per)_/.test(name);
      const isSteady = falls === 0 && (stays === 0 || (rises > 0 && !this.#has("timestamp")));
      return isWhole && isSteady && !isSetting && known.COUNT_OF_PROGRESS.test(name) && rises > 0;
    });
    const steps = counts.find(({ normalName, stays }) => normalName.includes("step") && stays === 0);
    return steps ?? counts.toSorted((one, other) => other.rises - one.rises)[0];
  }

  #byContent(column: ColumnSurvey): Assignment {
    const { normalName: name, firstText } = column;
    if (isLineageKey(name)) return { role: "lineage" };
    if (known.TAG_PREFIX.test(column.name)) return { role: "tag" };
    if (name === "index" && column.isWhole && this.#has("timestamp") && column.falls + column.stays > 0)
      return { role: "tag", note: "It repeats, so it tells devices apart and does not number the rows." };
    if (known.INDEX.test(name) && column.isWhole) return { role: "ignored", note: "It numbers the rows." };
    const isTime = column.dates + column.clocks === column.values && !known.IDENTIFIER.test(name);
    if (isTime) return { role: "ignored", note: 'It holds times. To keep them, name it in "tag_columns".' };
    if (!column.isNumeric && column.firstProse !== undefined) {
      const note = `It holds free text, as in line ${column.firstProse.line}. To keep it, name it in "tag_columns".`;
      return { role: "ignored", note };
    }
    if (!column.isNumeric && column.numbers > 0) {
      return {
        role: "tag",
        note: `It has numbers, but mostly text, as ${quote(firstText!.text)} in line ${firstText!.line}.`,
      };
    }
    if (!column.isNumeric) return { role: "tag" };
    const reason = this.#whyNoMetric(column);
    if (reason === undefined) return { role: "metric" };
    return { role: "tag", note: `${reason} To make it a metric, name it in "metric_columns".` };
  }

  #whyNoMetric(column: ColumnSurvey): string | undefined {
    const name = column.normalName;
    if (known.IDENTIFIER.test(name) || column.hasLeadingZero) return "It looks like an identifier.";
    if (this.#has("name") && column.isWhole) return "It stands beside a name and a value.";
    const isOrdered = [...this.roles].some(
      ([{ normalName }, { role }]) =>
        (role === "step" && !known.INDEX.test(normalName)) || role === "timestamp",
    );
    const tellsRunsApart = column.changesBetweenRuns && !column.changesWithinRun;
    const isSetting =
      known.SETTING_PREFIX.test(name) &&
      !/norm|count/.test(name) &&
      (!isOrdered || !name.startsWith("param_"));
    return isSetting || (column.isHyperparameter && (!isOrdered || tellsRunsApart))
      ? "It looks like a setting."
      : undefined;
  }

  /** With nothing else to measure, a `temperature` is a reading after all, and `correct` a score. */
  #castLastResort(): void {
    const named = new Set(this.options.tag_columns);
    for (const [column, { role }] of this.roles) {
      if (role !== "tag" || named.has(column.name)) continue;
      const isReading = column.isNumeric && column.isHyperparameter;
      if (isReading || column.booleans === column.values) this.roles.set(column, { role: "metric" });
    }
  }
}

export function assignRoles(
  columns: ColumnSurvey[],
  options: ImportOptions,
  tool?: Tool,
): Map<ColumnSurvey, Assignment> {
  return new Casting(columns, options, tool).roles;
}
