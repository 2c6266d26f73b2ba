import { isMainThread } from "node:worker_threads";

/** What a client does as the process ends. */
export interface Ending {
  /** The event loop is empty, and may be given a little more to do. */
  beforeExit(): void;
  crashed(error: unknown): void;
  /** Only synchronous work is possible. */
  exit(code: number): void;
}

/** Told whether the process is about to die. If it is not, the program's own listeners are next. */
export type SigtermListener = (isDying: boolean) => void;

const endings = new Set<Ending>();
const sigtermListeners = new Set<SigtermListener>();
let isListening = false;

/** One set of listeners serves every client. Returns the way to stop watching. */
export function watchProcessEnd(ending: Ending): () => void {
  if (!isListening) {
    isListening = true;
    process.on("beforeExit", () => {
      // One more turn, in which a signal that has already come is heard.
      if (endings.size > 0) setImmediate(() => endings.forEach((each) => each.beforeExit()));
    });
    process.on("uncaughtExceptionMonitor", (error) => endings.forEach((each) => each.crashed(error)));
    process.on("exit", (code) => endings.forEach((each) => each.exit(code)));
  }
  endings.add(ending);
  return () => endings.delete(ending);
}

/** It has left the list by the time it runs, so a later listener that counts the others is not misled. */
function onSigterm(): void {
  const isDying = process.listenerCount("SIGTERM") === 0;
  for (const listener of sigtermListeners) listener(isDying);
  if (isDying) process.kill(process.pid, "SIGTERM");
}

/** Returns the way to stop listening. */
export function watchSigterm(listener: SigtermListener): () => void {
  if (!isMainThread) return () => {};
  if (!process.listeners("SIGTERM").includes(onSigterm)) process.prependOnceListener("SIGTERM", onSigterm);
  sigtermListeners.add(listener);
  return () => {
    sigtermListeners.delete(listener);
    if (sigtermListeners.size === 0) process.off("SIGTERM", onSigterm);
  };
}
