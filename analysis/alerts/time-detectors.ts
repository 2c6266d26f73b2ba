// Conditions that the passing of time can change.
import { MAX_WINDOW_SAMPLES, type ConditionOf } from "../../schemas/alerts/conditions.js";
import { MILLISECOND, SECOND, type Micros } from "../../schemas/common/time.js";
import { compare, type Detector, type Sample, type Verdict } from "./detector.js";
import { SlidingAggregate } from "./sliding-aggregate.js";
import { placeAfter } from "./sorted-values.js";

export class Absence implements Detector {
  readonly figure = null;
  #last = -Infinity;

  constructor(
    private readonly window: Micros,
    private readonly forgetAfter: Micros,
  ) {}

  remember({ time }: Sample): void {
    this.#last = Math.max(this.#last, time);
  }

  observe(sample: Sample): Verdict {
    this.remember(sample);
    return false;
  }

  nextChange(from: Micros): Micros {
    if (this.#last === -Infinity) return Infinity;
    const missed = this.#last + this.window;
    if (missed >= from) return missed;
    return missed + this.forgetAfter >= from ? missed + this.forgetAfter : Infinity;
  }

  verdictAt(time: Micros): Verdict {
    return time < this.#last + this.window + this.forgetAfter;
  }
}

/** Ten ticks to a window, and at least one a second. Whole milliseconds keep one request's samples together. */
export function tickOf(window: Micros): Micros {
  return Math.min(SECOND, Math.ceil(window / 10 / MILLISECOND) * MILLISECOND);
}

/** An aggregate of the samples in `[tick - window, tick)`, judged at each tick at which it can have changed. */
export class TimeWindow implements Detector {
  figure: number | null = null;
  readonly #aggregate: SlidingAggregate;
  readonly #tick: Micros;
  // In order of time. Those before `start` have left the window, and those from `end` on are yet to enter.
  readonly #times: Micros[] = [];
  readonly #values: number[] = [];
  #start = 0;
  #end = 0;
  #reached = -Infinity;
  #earliest = Infinity;
  #hasLateSample = false;

  constructor(
    private readonly condition: ConditionOf<"threshold">,
    private readonly window: Micros,
  ) {
    this.#aggregate = new SlidingAggregate(condition.aggregation!, window);
    this.#tick = tickOf(window);
  }

  remember({ time, value }: Sample): void {
    const times = this.#times;
    this.#earliest = Math.min(this.#earliest, time);
    if (time < this.#reached - this.window) return;
    if (times.length === 0 || time >= times[times.length - 1]) {
      times.push(time);
      this.#values.push(value);
    } else {
      const place = placeAfter(times, time, this.#start);
      times.splice(place, 0, time);
      this.#values.splice(place, 0, value);
    }
    if (time >= this.#reached) return;
    this.#end++;
    this.#aggregate.enter(value);
    this.#hasLateSample = true;
  }

  observe(sample: Sample, isRemembered: boolean): Verdict {
    if (!isRemembered) this.remember(sample);
    return undefined;
  }

  nextChange(from: Micros): Micros {
    const next = this.#tickAfter(from - 1);
    this.#slideTo(next - this.#tick);
    if (this.#hasLateSample) return next;
    const entering = this.#end < this.#times.length ? this.#times[this.#end] : Infinity;
    const leaving = this.#start < this.#end ? this.#times[this.#start] + this.window : Infinity;
    return this.#tickAfter(Math.min(entering, leaving));
  }

  verdictAt(time: Micros): Verdict {
    const hasNews = this.#slideTo(time) || this.#hasLateSample;
    this.#hasLateSample = false;
    const { op, value } = this.condition;
    this.figure = this.#aggregate.of(this.#values, this.#start, this.#end);
    if (compare(this.figure, op, value) !== true) return false;
    // A mean that rises only because older samples have left is no news, but a count that falls is.
    if (!this.#aggregate.isAdditive) return hasNews || undefined;
    const isFilling = time <= this.#earliest + this.window;
    return isFilling && op !== ">" && op !== ">=" ? undefined : true;
  }

  #tickAfter(time: Micros): Micros {
    return (Math.floor(time / this.#tick) + 1) * this.#tick;
  }

  /** Tells whether any sample entered. */
  #slideTo(tick: Micros): boolean {
    if (tick <= this.#reached) return false;
    this.#reached = tick;
    const times = this.#times;
    const values = this.#values;
    const endBefore = this.#end;
    while (this.#end < times.length && times[this.#end] < tick) this.#aggregate.enter(values[this.#end++]);
    const hasEntered = this.#end > endBefore;
    const mustLeave = this.#end - MAX_WINDOW_SAMPLES;
    while (this.#start < this.#end && (times[this.#start] < tick - this.window || this.#start < mustLeave)) {
      this.#aggregate.leave(values[this.#start++]);
    }
    if (this.#start * 2 > times.length) {
      times.splice(0, this.#start);
      values.splice(0, this.#start);
      this.#end -= this.#start;
      this.#start = 0;
    }
    return hasEntered;
  }
}
