import type { Logger } from "../platform/process/logger.js";

/** Things to close, in the reverse of the order in which they were opened. */
export class Shutdown {
  #steps: (() => unknown)[] = [];

  constructor(private readonly logger: Logger) {}

  add(step: () => unknown): void {
    this.#steps.push(step);
  }

  async run(): Promise<void> {
    for (const step of this.#steps.splice(0).reverse()) {
      try {
        await step();
      } catch (error) {
        this.logger.error("A step of the shutdown failed", error);
      }
    }
  }
}

/** Resolves on the first SIGINT or SIGTERM. A second one ends the process at once. */
export function stopRequested(): Promise<void> {
  let requests = 0;
  return new Promise((resolve) => {
    for (const signal of ["SIGINT", "SIGTERM"] as const) {
      // npm passes a terminal's Ctrl-C on to its child, which has had it already.
      process.on(signal, () => {
        if (requests > 0) process.exit(1);
        setTimeout(() => requests++, 1000).unref();
        resolve();
      });
    }
  });
}
