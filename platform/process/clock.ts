import { MILLISECOND, type Micros } from "../../schemas/common/time.js";

/** Wall time that never runs backwards, so that what arrives later is stamped later. */
export class Clock {
  #floor: Micros = 0;

  constructor(private readonly wallMillis: () => number = Date.now) {}

  now(): Micros {
    this.#floor = Math.max(this.#floor, this.wallMillis() * MILLISECOND);
    return this.#floor;
  }

  /** Notes that stamps below `time` have been handed out. */
  pass(time: Micros): void {
    this.#floor = Math.max(this.#floor, time);
  }
}
