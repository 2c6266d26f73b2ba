const MAX_REPORTS = 100;

/** Tells the user what went wrong, once for each message, in place of throwing. */
export class Problems {
  readonly #reported = new Set<string>();

  constructor(private readonly onError: ((error: Error) => void) | undefined) {}

  report(problem: unknown): void {
    try {
      const error = problem instanceof Error ? problem : new Error(String(problem));
      if (this.#reported.has(error.message) || this.#reported.size >= MAX_REPORTS) return;
      this.#reported.add(error.message);
      if (this.onError === undefined) console.error(`cupel: ${error.message}`);
      else this.onError(error);
    } catch {
      // A handler that fails must not break the caller either.
    }
  }

  /** The result of `work`, or `undefined` if it throws. */
  guard<Result>(work: () => Result): Result | undefined {
    try {
      return work();
    } catch (error) {
      this.report(error);
      return undefined;
    }
  }
}
