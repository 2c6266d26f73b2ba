import { MessageChannel } from "node:worker_threads";

/** What is sent to a closed port is dropped. */
const { port1: nowhere } = new MessageChannel();
nowhere.close();

/**
 * Frees memory now. V8 would keep what has outlived a moment until it next collects its whole heap, and do that more
 * often for it. Every view of the same memory is empty afterwards, so only its sole owner may call this.
 */
export function free(views: Uint8Array[]): void {
  // A small Buffer may lie in the pool that Node shares out.
  const owned = views
    .map(({ buffer }) => buffer as ArrayBuffer)
    .filter(({ byteLength }) => byteLength > Buffer.poolSize);
  try {
    if (owned.length > 0) nowhere.postMessage(undefined, [...new Set(owned)]);
  } catch {
    // Newer versions of Node refuse memory that a native library owns. That is left to the collector.
  }
}
