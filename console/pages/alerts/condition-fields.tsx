import type { VNode } from "preact";
import type { Condition, RuleReply } from "../../../schemas/alerts/alerts.js";
import { Input, Select, type Choice } from "../../components/fields.js";

/** A condition as it is being edited. The server judges it. */
export type DraftCondition = { type: Condition["type"] } & Record<string, unknown>;

interface Setting {
  label: string;
  initial?: string | number;
  input: "number" | "text" | "expression" | Choice[];
}

const number = (label: string, initial: number): Setting => ({ label, initial, input: "number" });
const side: Setting = { label: "Side", initial: "both", input: ["both", "above", "below"] };
const aggregations: Choice[] = [
  ["", "Each sample"],
  "mean",
  "sum",
  "count",
  "min",
  "max",
  "rate",
  "median",
  "p95",
  "p99",
];

const conditions: Record<Condition["type"], { label: string; settings: Record<string, Setting> }> = {
  threshold: {
    label: "Crosses a threshold",
    settings: {
      op: { label: "Operator", initial: ">", input: [">", ">=", "<", "<=", "==", "!="] },
      value: number("Threshold", 1),
      aggregation: { label: "Of", input: aggregations },
      window: { label: "Over", input: "text" },
    },
  },
  zscore: {
    label: "Is an outlier, by z-score",
    settings: { threshold: number("Z-score", 3), history: number("History", 100), side },
  },
  iqr: {
    label: "Is an outlier, by IQR",
    settings: { factor: number("Factor", 1.5), history: number("History", 100), side },
  },
  non_finite: { label: "Is NaN or infinite", settings: {} },
  absent: {
    label: "Stops arriving",
    settings: { window: { label: "Silent for", initial: "10m", input: "text" } },
  },
  plateau: {
    label: "Stops improving",
    settings: {
      steps: number("Steps", 1000),
      min_delta: number("Least gain", 0),
      direction: { label: "Goal", initial: "min", input: ["min", "max"] },
    },
  },
  promql: { label: "PromQL expression", settings: { expr: { label: "Expression", input: "expression" } } },
  budget: { label: "A budget is spent", settings: { fraction: number("Fraction", 1) } },
  backlog: { label: "Cupel falls behind", settings: { records: number("Records", 1000) } },
  dead_letters: {
    label: "Cupel refuses input",
    settings: { window: { label: "Within", initial: "5m", input: "text" } },
  },
};

export function newCondition(type: Condition["type"]): DraftCondition {
  const initials = Object.entries(conditions[type].settings).map(([name, { initial }]) => [name, initial]);
  return { ...Object.fromEntries(initials), type };
}

export function describeCondition(condition: Condition): string {
  if (condition.type === "promql") return condition.expr;
  if (condition.type !== "threshold") return conditions[condition.type].label;
  const { aggregation, window, samples, op, value } = condition;
  const subject =
    aggregation === undefined ? "A sample" : `The ${aggregation} of ${window ?? `${samples} samples`}`;
  return `${subject} ${op} ${value}`;
}

export function watchesMetric({ type }: DraftCondition): boolean {
  return !["promql", "budget", "backlog", "dead_letters"].includes(type);
}

/** An aggregation needs a window, and only an aggregation may have one. */
function withSetting(condition: DraftCondition, name: string, value: unknown): DraftCondition {
  const changed = { ...condition, [name]: value };
  if (condition.type !== "threshold") return changed;
  if (changed.aggregation === undefined) return { ...changed, window: undefined, samples: undefined };
  if (changed.window !== undefined) return { ...changed, samples: undefined };
  return changed.samples === undefined ? { ...changed, window: "5m" } : changed;
}

interface ConditionFieldsProps {
  condition: DraftCondition;
  onChange: (condition: DraftCondition) => void;
}

export function ConditionFields({ condition, onChange }: ConditionFieldsProps): VNode {
  const types = Object.entries(conditions).map(([type, { label }]): Choice => [type, label]);
  const field = ([name, { label, input }]: [string, Setting]): VNode | null => {
    if (condition.type === "threshold" && name === "window" && condition.aggregation === undefined)
      return null;
    const parse = input === "number" ? Number : String;
    const shared = {
      label,
      value: String(condition[name] ?? ""),
      onChange: (text: string) =>
        onChange(withSetting(condition, name, text === "" ? undefined : parse(text))),
    };
    if (Array.isArray(input)) return <Select key={name} {...shared} choices={input} />;
    return (
      <Input
        key={name}
        {...shared}
        type={input === "number" ? "number" : "text"}
        size={input === "expression" ? "wide" : "short"}
      />
    );
  };
  return (
    <>
      <Select
        label="Condition"
        value={condition.type}
        choices={types}
        onChange={(type) => onChange(newCondition(type as Condition["type"]))}
      />
      {Object.entries(conditions[condition.type].settings).map(field)}
    </>
  );
}

/** The fields that the editor has none for are carried along as they came. */
export type DraftRule = Partial<Omit<RuleReply, "condition" | "id">> & { condition: DraftCondition };
