/** What a client does as the process ends. */
export interface Ending {
  /** The event loop is empty, and may be given a little more to do. */
  beforeExit(): void;
  crashed(error: unknown): void;
  /** Only synchronous work is possible. */
  exit(code: number): void;
}

const endings = new Set<Ending>();
let isListening = false;

/** One set of listeners serves every client. Returns the way to stop watching. */
export function watchProcessEnd(ending: Ending): () => void {
  if (!isListening) {
    isListening = true;
    process.on("beforeExit", () => endings.forEach((each) => each.beforeExit()));
    process.on("uncaughtExceptionMonitor", (error) => endings.forEach((each) => each.crashed(error)));
    process.on("exit", (code) => endings.forEach((each) => each.exit(code)));
  }
  endings.add(ending);
  return () => endings.delete(ending);
}
