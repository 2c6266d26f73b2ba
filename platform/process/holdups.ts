/** Longer than a change of leader or a dropped connection takes to mend itself. */
const PASSING_MILLIS = 5000;

interface Holdup {
  cause: string;
  lastsFrom: number;
}

/** Background work that keeps failing. It has no request to answer, so `/ready` speaks for it. */
export class Holdups {
  readonly #byWork = new Map<string, Holdup>();

  /** `work` reads like "processing partition 2". The holdup counts as lasting unless it is cleared within `graceMillis`. */
  report(work: string, cause: string, graceMillis = PASSING_MILLIS): void {
    const lastsFrom = Math.min(this.#byWork.get(work)?.lastsFrom ?? Infinity, Date.now() + graceMillis);
    this.#byWork.set(work, { cause, lastsFrom });
  }

  clear(work: string): void {
    this.#byWork.delete(work);
  }

  /** One sentence for each distinct cause. */
  lasting(): string[] {
    const byCause = new Map<string, string>();
    for (const [work, { cause, lastsFrom }] of this.#byWork) {
      if (lastsFrom <= Date.now() && !byCause.has(cause)) byCause.set(cause, work);
    }
    return [...byCause].map(([cause, work]) => `${work} is held up: ${cause.replace(/\.$/, "")}.`);
  }
}
