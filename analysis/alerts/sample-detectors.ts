// Conditions that give a verdict on each sample.
import type { ConditionOf } from "../../schemas/alerts/conditions.js";
import { compare, type Detector, type Sample, type Verdict } from "./detector.js";
import { SlidingAggregate } from "./sliding-aggregate.js";
import { SortedValues } from "./sorted-values.js";

/** Needs no memory. */
export class ValueTest implements Detector {
  figure = 0;

  constructor(private readonly test: (value: number) => Verdict) {}

  remember(): void {}

  observe({ value }: Sample): Verdict {
    this.figure = value;
    return this.test(value);
  }
}

/** Judges a value against the finite ones before it. */
abstract class Outlier implements Detector {
  figure = 0;
  /** A ring, in which `oldest` is the next to be replaced. */
  protected readonly values: number[] = [];
  protected oldest = 0;

  constructor(private readonly condition: ConditionOf<"zscore" | "iqr">) {}

  /** Positive if the value is above the usual range, negative if below, and 0 within it. */
  protected abstract sideOf(value: number): number;

  remember({ value }: Sample): void {
    if (!Number.isFinite(value)) return;
    if (this.values.length < this.condition.history) return void this.values.push(value);
    this.values[this.oldest] = value;
    this.oldest = (this.oldest + 1) % this.values.length;
  }

  observe(sample: Sample, isRemembered: boolean): Verdict {
    const verdict = this.#judge(sample.value);
    this.figure = sample.value;
    if (!isRemembered) this.remember(sample);
    return verdict;
  }

  #judge(value: number): Verdict {
    const { history, min_history, side } = this.condition;
    if (!Number.isFinite(value) || this.values.length < Math.min(history, min_history)) return undefined;
    const found = this.sideOf(value);
    if (side === "both") return found !== 0;
    return side === "above" ? found > 0 : found < 0;
  }
}

export class ZScore extends Outlier {
  readonly #threshold: number;

  constructor(condition: ConditionOf<"zscore">) {
    super(condition);
    this.#threshold = condition.threshold;
  }

  /** Sums run from the oldest value and are taken about it, so a constant history has a spread of exactly 0. */
  protected sideOf(value: number): number {
    const { values, oldest } = this;
    const count = values.length;
    const origin = values[oldest];
    let sum = 0;
    let squares = 0;
    for (let seen = 0, place = oldest; seen < count; seen++) {
      const offset = values[place] - origin;
      sum += offset;
      squares += offset * offset;
      if (++place === count) place = 0;
    }
    const deviation = Math.sqrt(Math.max(0, squares - (sum * sum) / count) / (count - 1));
    const distance = value - origin - sum / count;
    return Math.abs(distance) > this.#threshold * deviation ? distance : 0;
  }
}

export class Fences extends Outlier {
  readonly #sorted = new SortedValues();

  constructor(private readonly iqr: ConditionOf<"iqr">) {
    super(iqr);
  }

  override remember(sample: Sample): void {
    if (!Number.isFinite(sample.value)) return;
    if (this.values.length === this.iqr.history) this.#sorted.remove(this.values[this.oldest]);
    this.#sorted.add(sample.value);
    super.remember(sample);
  }

  protected sideOf(value: number): number {
    const lower = this.#sorted.quantile(0.25);
    const upper = this.#sorted.quantile(0.75);
    const reach = this.iqr.factor * (upper - lower);
    return Number(value > upper + reach) - Number(value < lower - reach);
  }
}

const RISING = new Set(["max", "maximize", "up", "increase"]);

/** Early stopping's test: the best value has not been beaten by `min_delta` for so many steps. */
export class Plateau implements Detector {
  figure = 0;
  readonly #sign: number;
  #best = Infinity;
  #bestStep = 0;
  #step = 0;

  constructor(private readonly condition: ConditionOf<"plateau">) {
    this.#sign = RISING.has(condition.direction) ? -1 : 1;
  }

  remember({ value, step }: Sample): void {
    if (!Number.isFinite(value)) return;
    this.#step = step < 0 ? this.#step + 1 : step;
    const hasImproved = this.#sign * value < this.#best - this.condition.min_delta;
    if (hasImproved) this.#best = this.#sign * value;
    // A run that resumes from a checkpoint goes back in steps.
    if (hasImproved || this.#step < this.#bestStep) this.#bestStep = this.#step;
  }

  observe(sample: Sample, isRemembered: boolean): Verdict {
    if (!Number.isFinite(sample.value)) return undefined;
    if (!isRemembered) this.remember(sample);
    this.figure = sample.value;
    return this.#step - this.#bestStep >= this.condition.steps;
  }
}

/** An aggregate of the last so many samples. It gives no verdict until there are that many. */
export class LastSamples implements Detector {
  figure = 0;
  readonly #aggregate: SlidingAggregate;
  readonly #values: number[] = [];
  #start = 0;

  constructor(
    private readonly condition: ConditionOf<"threshold">,
    private readonly size: number,
  ) {
    this.#aggregate = new SlidingAggregate(condition.aggregation!);
  }

  remember({ value }: Sample): void {
    this.#aggregate.enter(value);
    if (this.#values.push(value) > this.size) this.#aggregate.leave(this.#values[this.#start++]);
    if (this.#start < this.size) return;
    this.#values.splice(0, this.#start);
    this.#start = 0;
  }

  observe(sample: Sample, isRemembered: boolean): Verdict {
    if (!isRemembered) this.remember(sample);
    if (this.#values.length < this.size) return undefined;
    this.figure = this.#aggregate.of(this.#values, this.#start, this.#values.length);
    return compare(this.figure, this.condition.op, this.condition.value);
  }
}
