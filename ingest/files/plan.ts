import { CupelError, quote } from "../../schemas/common/errors.js";
import type { ColumnRole, ImportOptions } from "../../schemas/files/files.js";
import { isLineageKey } from "../../schemas/traces/lineage.js";
import { TAG_PREFIX } from "./column-names.js";
import { dateOrders, isCompactDate, type DateOrder } from "./dates.js";
import type { DecimalMark } from "./numbers.js";
import { assignRoles, SMALLEST_LIKELY_EPOCH } from "./roles.js";
import type { Warn } from "./rows.js";
import type { ColumnSurvey, Sighting } from "./survey.js";
import type { Tool } from "./tools/tool.js";
import { factorBetween, unitInHeader } from "./units.js";

/** How one column is read. */
export interface ColumnPlan {
  name: string;
  role: ColumnRole;
  /** The name of its metric, or the key of its tag. */
  key: string;
  decimal: DecimalMark;
  dateOrder: DateOrder;
  /** A tag of numbers or booleans is spelled one way, however the file was saved. */
  holds: "numbers" | "booleans" | "text";
  /** Numbers that are written with a unit are converted to this one. */
  unit?: string;
  values: number;
  note?: string;
}

const numericRoles: ColumnRole[] = ["metric", "value", "step", "timestamp"];
/** The years 1954 to 2119 as a spreadsheet counts days. */
const SPREADSHEET_DAYS = [20_000, 80_000];

function ambiguous(message: string): CupelError {
  return new CupelError("ambiguous_input", message);
}

function cite({ line, text }: Sighting): string {
  return `${quote(text)} in line ${line}`;
}

/** A column's own evidence counts first, then the rest of the file's, and last the delimiter. */
function decimalOf(
  column: ColumnSurvey,
  numeric: ColumnSurvey[],
  delimiter: string | undefined,
): DecimalMark {
  const { point, comma, maybe_point, maybe_comma } = column.spellings;
  const fix = 'Set "decimal" to point or comma.';
  if (point && comma)
    throw ambiguous(`${quote(column.name)} has both ${cite(point)} and ${cite(comma)}. ${fix}`);
  if (point || comma) return point ? "point" : "comma";
  const unclear = maybe_comma ?? maybe_point;
  if (unclear === undefined) return "point";
  const marks = (["point", "comma"] as const).filter((mark) =>
    numeric.some(({ spellings }) => spellings[mark]),
  );
  if (marks.length === 1) return marks[0];
  if (marks.length === 0 && maybe_comma === undefined && delimiter !== ";") return "point";
  throw ambiguous(
    `${quote(column.name)} is ${cite(unclear)}, whose mark could set off decimals or thousands. ${fix}`,
  );
}

function dateOrderOf({ name, againstOrder, ambiguousDate }: ColumnSurvey): DateOrder {
  const possible = dateOrders.filter((_, index) => againstOrder[index] === undefined);
  if (possible.length === 1 || (possible.length > 1 && ambiguousDate === undefined)) return possible[0];
  const cause =
    possible.length === 0
      ? `has both ${cite(againstOrder[0]!)} and ${cite(againstOrder[1]!)}, which put day and month in different orders`
      : `is ${cite(ambiguousDate!)}, and no date in the file shows which number is the month`;
  throw ambiguous(
    `${quote(name)} ${cause}. Set "date_order" to ${(possible.length > 0 ? possible : ["dmy", "mdy"]).join(" or ")}.`,
  );
}

function checkEpochs({ name, first, isNumeric, clocks, values }: ColumnSurvey, warn: Warn): void {
  if (clocks === values && clocks > 0) {
    throw ambiguous(
      `${quote(name)} has times of day without dates. Add the dates, or name it in "ignore_columns".`,
    );
  }
  if (!isNumeric || isCompactDate(first!.text)) return;
  const number = parseFloat(first!.text.replace(",", "."));
  if (number >= SPREADSHEET_DAYS[0] && number < SPREADSHEET_DAYS[1]) {
    throw ambiguous(
      `${quote(name)} is ${cite(first!)}, which could be a spreadsheet's date or seconds. Set "time_unit" to excel or s.`,
    );
  }
  if (/^\d[.,]\d{1,5}E\+\d+$/.test(first!.text)) {
    throw ambiguous(
      `${quote(name)} is ${cite(first!)}, which a spreadsheet has rounded. Save it with all digits, or set "time_unit".`,
    );
  }
  if (number < SMALLEST_LIKELY_EPOCH)
    warn(`${quote(name)} is ${cite(first!)}, and was read as seconds since 1970.`);
}

function keyOf(column: ColumnSurvey, role: ColumnRole): string {
  if (role === "metric") return column.normalName === "value" ? "value" : column.name;
  return isLineageKey(column.normalName) ? column.normalName : column.name.replace(TAG_PREFIX, "");
}

/** The header's unit, or else the first cell's, which stays the same as a log grows. */
function unitOf({ name, units, hasPercent }: ColumnSurvey): string | undefined {
  const stated = unitInHeader(name);
  if (hasPercent && stated === "%") return stated;
  const [first] = units.keys();
  if (first === undefined) return undefined;
  const unit = stated !== undefined && factorBetween(first, stated) !== undefined ? stated : first;
  const [, stranger] = [...units].find(([other]) => factorBetween(other, unit) === undefined) ?? [];
  if (stranger === undefined) return unit;
  throw ambiguous(
    `${quote(name)} has both ${cite(units.get(first)!)} and ${cite(stranger)}, whose units measure different things. ` +
      'Split the column, or name it in "ignore_columns".',
  );
}

function warnOfFreeText(columns: ColumnSurvey[], plans: ColumnPlan[], warn: Warn): void {
  const left = plans.filter(
    ({ role, note }, index) => role === "ignored" && note && columns[index].firstProse,
  );
  if (left.length > 0) warn(`The free text of ${quote(left.map(({ name }) => name))} was left out.`);
}

/** A run's curves are drawn along its steps. */
function warnOfNoStep(
  columns: ColumnSurvey[],
  plans: ColumnPlan[],
  options: ImportOptions,
  warn: Warn,
): void {
  const has = (wanted: ColumnRole): boolean => plans.some(({ role }) => role === wanted);
  if (has("step") || plans.every(({ values }) => values < 2)) return;
  const rising = columns.find(
    ({ isWhole, rises, falls }, index) =>
      plans[index].role === "metric" && isWhole && rises > 0 && falls === 0,
  );
  const isRun = options.tags?.run_id !== undefined;
  if (!isRun && (has("timestamp") || rising === undefined)) return;
  const hint = rising === undefined ? "" : `, perhaps to ${quote(rising.name)}`;
  warn(
    `No column was read as the step, so the metrics have no curves by step. If one is, set "step_column"${hint}.`,
  );
}

function nameLoneMetric(plans: ColumnPlan[], { name, context }: ImportOptions, warn: Warn): void {
  const metrics = plans.filter(({ role }) => role === "metric");
  const value = metrics.find(({ key }) => key === "value");
  if (name === undefined) {
    if (value !== undefined && context?.name !== undefined) value.key = context.name;
    else if (value !== undefined)
      warn('The metric is called "value", as its column is. Set "name" to call it otherwise.');
    return;
  }
  const lone = value ?? (metrics.length === 1 ? metrics[0] : undefined);
  if (lone === undefined) {
    const message = `"name" is for a lone value column, but the metrics are ${quote(metrics.map(({ key }) => key))}. Leave it out.`;
    throw new CupelError("invalid_request", message);
  }
  lone.key = name;
  lone.note = `It is named ${quote(name)}.`;
}

function checkHasMetrics(plans: ColumnPlan[]): void {
  if (plans.some(({ role }) => role === "metric" || role === "value")) return;
  const found = plans.slice(0, 8).map(({ name, role }) => `${quote(name)} (${role})`);
  // A header that is missing, or narrower than its rows, hides the delimiter.
  const isUncut = plans.length === 1 && /[,;|\s]/.test(plans[0].name);
  const fix = isUncut
    ? 'Each line was read as one cell. Begin with a header that names every column. If there is one, set "delimiter".'
    : 'If one of them does, name it in "metric_columns".';
  throw new CupelError(
    "invalid_body",
    `No column holds a metric's numbers: there are ${found.join(", ")}. ${fix}`,
  );
}

function holdingOf(column: ColumnSurvey): ColumnPlan["holds"] {
  if (column.booleans === column.values) return "booleans";
  return column.numbers === column.values ? "numbers" : "text";
}

/** Settles how each column is read, or refuses a file that could be read in two ways. */
export function planColumns(
  columns: ColumnSurvey[],
  options: ImportOptions,
  delimiter: string | undefined,
  warn: Warn,
  tool?: Tool,
): ColumnPlan[] {
  if (columns.length === 0) return [];
  const roles = assignRoles(columns, options, tool);
  const numeric = columns.filter((column) => column.isNumeric);
  const telling = numeric.filter(({ spellings }) => spellings.point ?? spellings.comma);
  const plans = columns.map((column): ColumnPlan => {
    const { role, note } = roles.get(column)!;
    const isTime = role === "timestamp";
    if (isTime && options.time_unit === undefined) checkEpochs(column, warn);
    const ofTag = column.spellings.comma ? "comma" : "point";
    const decimal =
      options.decimal ?? (numericRoles.includes(role) ? decimalOf(column, telling, delimiter) : ofTag);
    const dateOrder = options.date_order ?? (isTime ? dateOrderOf(column) : "ymd");
    const unit = role === "metric" ? unitOf(column) : undefined;
    const notes = [
      note,
      unit && `Its values are in ${unit}.`,
      decimal === "comma" && column.isNumeric && "It has decimal commas.",
      column.hasPercent &&
        unit !== "%" &&
        numericRoles.includes(role) &&
        "Percentages are read as fractions.",
      isTime && column.ambiguousDate && `Dates are read as ${dateOrder}.`,
    ];
    const { name, values } = column;
    const reading = { key: keyOf(column, role), decimal, dateOrder, unit, holds: holdingOf(column) };
    return { name, role, values, ...reading, note: notes.filter(Boolean).join(" ") || undefined };
  });
  checkHasMetrics(plans);
  nameLoneMetric(plans, options, warn);
  warnOfFreeText(columns, plans, warn);
  warnOfNoStep(columns, plans, options, warn);
  return plans;
}
