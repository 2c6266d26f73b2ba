const QUIET_MILLIS = 3000;
/** Work on less is not worth a collection. */
const BURST_BYTES = 4 * 1024 * 1024;
/** V8 begins to collect its whole heap, step by step, when this much more lies in arrays. */
const PROMPT_BYTES = 128 * 1024 * 1024;

/** A thread that has gone quiet collects nothing, so it would keep what a burst of work left behind. */
export class AfterBurst {
  readonly #timer: NodeJS.Timeout;
  #wasBurst = false;

  /** `letGo` is called whenever the work pauses. */
  constructor(letGo?: () => void) {
    this.#timer = setTimeout(() => {
      letGo?.();
      // It is never touched, and so takes no memory.
      if (this.#wasBurst) void new ArrayBuffer(PROMPT_BYTES);
      this.#wasBurst = false;
    }, QUIET_MILLIS).unref();
  }

  /** Small work that goes on after a burst does not put off the collection. */
  note(bytes: number): void {
    const isBurst = bytes >= BURST_BYTES;
    if (isBurst || !this.#wasBurst) this.#timer.refresh();
    this.#wasBurst ||= isBurst;
  }
}
