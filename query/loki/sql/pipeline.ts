// A log query as one condition on `events`, so that no line leaves ClickHouse unless it is in the answer.
import { allOf, list, sql, Sql } from "../../../platform/store/sql.js";
import { mayHold } from "../../events/text-search.js";
import type { LabelFilter, LineFilter, LogQuery } from "../logql/ast.js";
import { matches, quantityOf } from "./expressions.js";
import { storedLabels, valueOf, withError, withOnly, type LabelSet } from "./labels.js";
import { afterParser } from "./parsers.js";

export interface Pipeline {
  passes: Sql;
  /** As they are after the last stage. */
  labels: LabelSet;
  /** The value that `unwrap` takes from a line. */
  unwrapped?: Sql;
}

/** Whether a line passes a filter, and whether the filter met a label that it could not read. */
interface Verdict {
  passes: Sql;
  failed?: Sql;
}

function lineCondition({ texts, isRegex, isNegated }: LineFilter): Sql {
  const tests = texts.map((text) => {
    // ClickHouse's dot matches a line break unless it is told not to, and Loki's does not.
    if (isRegex) return sql`match(line, ${`(?-s)${text}`})`;
    return allOf([sql`position(line, ${text}) > 0`, !isNegated && mayHold(sql`folded_line`, text)]);
  });
  const hasAny = list(tests, " OR ");
  return isNegated ? sql`NOT (${hasAny})` : hasAny;
}

/** As in Loki, a line passes a comparison that cannot be made, and is marked with an error. */
function verdictOf(filter: LabelFilter, labels: LabelSet): Verdict {
  if (filter.kind === "text")
    return { passes: matches(valueOf(labels, filter.matcher.name), filter.matcher) };
  if (filter.kind === "quantity") {
    const text = valueOf(labels, filter.name);
    const [quantity, limit] = [text, sql`${filter.literal}`].map((each) => quantityOf(each, filter.unit));
    return {
      passes: sql`${text} != '' AND ifNull(${quantity} ${new Sql(filter.operator)} ${limit}, true)`,
      failed: sql`${text} != '' AND isNull(${quantity})`,
    };
  }
  const [left, right] = [verdictOf(filter.left, labels), verdictOf(filter.right, labels)];
  const rightFailed =
    right.failed && allOf([filter.kind === "or" && sql`NOT (${left.passes})`, right.failed]);
  const failures = [left.failed, rightFailed].filter((failure) => failure !== undefined);
  return {
    passes: sql`(${left.passes}) ${new Sql(filter.kind)} (${right.passes})`,
    failed: failures.length > 0 ? list(failures, " OR ") : undefined,
  };
}

export function compilePipeline({ matchers, stages }: LogQuery): Pipeline {
  let labels = storedLabels;
  let unwrapped: Sql | undefined;
  const conditions = matchers.map((matcher) => matches(valueOf(labels, matcher.name), matcher));
  for (const stage of stages) {
    switch (stage.kind) {
      case "line":
        conditions.push(lineCondition(stage));
        break;
      case "json":
      case "logfmt":
        labels = afterParser(labels, stage);
        break;
      case "drop":
      case "keep":
        labels = withOnly(labels, stage.labels, stage.kind === "keep");
        break;
      case "filter": {
        const { passes, failed } = verdictOf(stage.filter, labels);
        conditions.push(passes);
        if (failed) labels = withError(labels, "LabelFilterErr", failed);
        break;
      }
      case "unwrap": {
        const text = valueOf(labels, stage.name);
        const quantity = quantityOf(text, stage.unit);
        conditions.push(sql`${text} != ''`);
        labels = withError(labels, "SampleExtractionErr", sql`isNull(${quantity})`);
        unwrapped = sql`ifNull(${quantity}, 0)`;
      }
    }
  }
  return { passes: allOf(conditions), labels, unwrapped };
}
