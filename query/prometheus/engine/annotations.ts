import { describePosition } from "./errors.js";
import { formatSampleValue } from "./format.js";

const maxPerLevel = 10;

/** The warnings and infos of one query: each distinct message once, and ten of a level at most. */
export class Annotations {
  private readonly positions = { warning: new Map<string, number>(), info: new Map<string, number>() };

  constructor(private readonly query: string) {}

  add(level: "warning" | "info", message: string, position: number): void {
    this.positions[level].set(message, position);
  }

  checkQuantiles(quantiles: Float64Array, position: number): void {
    const invalid = quantiles.find((quantile) => !(quantile >= 0 && quantile <= 1));
    if (invalid === undefined) return;
    const message = `quantile value should be between 0 and 1, got ${formatSampleValue(invalid)}`;
    this.add("warning", message, position);
  }

  list(level: "warning" | "info"): string[] {
    const all = [...this.positions[level]];
    const shown = all
      .slice(0, maxPerLevel)
      .map(
        ([message, position]) => `PromQL ${level}: ${message} (${describePosition(this.query, position)})`,
      );
    if (all.length > maxPerLevel) shown.push(`${all.length - maxPerLevel} more ${level} annotations omitted`);
    return shown;
  }
}
