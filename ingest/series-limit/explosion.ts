import { quote } from "../../schemas/common/errors.js";
import { parseSeriesKey, type SeriesKey } from "../../schemas/metrics/series.js";

/** Says what makes these series many: the tag with the most values under one name, or else the names. */
export function describeExplosion(keys: SeriesKey[]): string {
  const valuesByName = new Map<string, Map<string, Set<string>>>();
  let worst = { name: "", tag: "", values: 0 };
  for (const key of keys) {
    const { name, tags } = parseSeriesKey(key);
    const valuesByTag = valuesByName.get(name) ?? new Map<string, Set<string>>();
    valuesByName.set(name, valuesByTag);
    for (const [tag, value] of tags) {
      const values = (valuesByTag.get(tag) ?? new Set<string>()).add(value);
      valuesByTag.set(tag, values);
      if (values.size > worst.values) worst = { name, tag, values: values.size };
    }
  }
  if (worst.values < valuesByName.size)
    return `There are at least ${valuesByName.size} metric names. Keep ids out of names`;
  return `The tag ${quote(worst.tag)} of ${quote(worst.name)} has at least ${worst.values} values. Drop that tag`;
}
