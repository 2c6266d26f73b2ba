import { alertLabels, type Alert, type Silence } from "../../schemas/alerts/alerts.js";
import { compileTagFilters } from "../../schemas/common/tag-filters.js";
import { readTime, type Micros } from "../../schemas/common/time.js";

/** A test for whether any of the silences covers an alert at `now`. */
export function silencedAt(silences: Iterable<Silence>, now: Micros): (alert: Alert) => boolean {
  const active = [...silences]
    .filter(({ starts_at, ends_at }) => readTime(starts_at)! <= now && now < readTime(ends_at)!)
    .map(({ rule, tags }) => ({ rule, passes: compileTagFilters(tags) }));
  return (alert) =>
    active.some(
      ({ rule, passes }) =>
        (rule ?? alert.rule) === alert.rule && passes((key) => alertLabels(alert).get(key)),
    );
}
