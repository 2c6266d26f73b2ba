import { Evaluator } from "../../../analysis/alerts/evaluator.js";
import { ruleSchema, type Alert } from "../../../schemas/alerts/alerts.js";
import { readTime, SECOND } from "../../../schemas/common/time.js";

/** Seconds since 1970, the value, and the step. */
export type Point = [number, number, number?];

export function eachSecond(values: number[]) {
  return values.map((value, second): Point => [second, value]);
}

/** The alerts that fired for one series, with their times in seconds. */
export function raise(rule: object, points: Point[], until = points.at(-1)![0]) {
  const alerts = new Map<string, Alert>();
  const evaluator = new Evaluator(ruleSchema.parse({ metric: "m", ...rule }), {
    ruleId: "r",
    isBacktest: true,
    idOf: (identity) => identity,
    onTransition: (alert) => void alerts.set(alert.id, alert),
  });
  const group = evaluator.groupOf(new Map())!;
  points.forEach(([second, value, step = -1], arrival) => {
    evaluator.observe(group, { time: second * SECOND, arrival, value, step });
  });
  evaluator.advance(until * SECOND);
  const seconds = (time: string | null) => (time === null ? null : readTime(time)! / SECOND);
  return [...alerts.values()]
    .filter(({ fired_at }) => fired_at !== null)
    .map(({ fired_at, resolved_at, value }) => ({
      fired: seconds(fired_at)!,
      resolved: seconds(resolved_at),
      value,
    }));
}
