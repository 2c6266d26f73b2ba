import { closeSync, openSync } from "node:fs";
import { devNull } from "node:os";

/**
 * On each insert from a file, chdb also peeks at standard input, by making it non-blocking for a moment.
 * When two inserts overlap, one can find it blocking again, and then waits on a terminal or pipe for ever.
 */
export function detachStandardInput(): void {
  closeSync(0);
  // A new descriptor is the lowest free one.
  if (openSync(devNull, "r") !== 0) throw new Error("Cannot detach standard input. Start Cupel again.");
}
