// Left to themselves, the two allocators in the process keep some 200 MB that a burst of work has freed.

/** glibc's numbers for `mallopt`. */
const M_TRIM_THRESHOLD = -1;
const M_MMAP_THRESHOLD = -3;
/** Above the size of most requests and frames, whose memory is best used again at once. */
const OWN_PAGES_FROM_BYTES = 1024 * 1024;
const KEPT_FREE_BYTES = 4 * 1024 * 1024;

let isFixed = process.env.MALLOC_MMAP_THRESHOLD_ !== undefined;

/**
 * Once glibc has freed a large array, it serves arrays up to that size from heaps that it hardly ever gives back, one
 * for each busy thread. Fixed thresholds stop that. Node has no call for it, so this does nothing without `koffi`.
 */
export async function fixMallocThresholds(): Promise<void> {
  if (isFixed || process.platform !== "linux") return;
  isFixed = true;
  try {
    const { default: koffi } = await import("koffi");
    const mallopt = koffi.load("libc.so.6").func("int mallopt(int, int)");
    mallopt(M_MMAP_THRESHOLD, OWN_PAGES_FROM_BYTES);
    mallopt(M_TRIM_THRESHOLD, KEPT_FREE_BYTES);
  } catch {
    // The package is optional, and another C library has no such habit.
  }
}

/** Call before the embedded engine is loaded. Its jemalloc then keeps freed pages for a second, and not for five. */
export function shortenEngineDecay(): void {
  process.env.JE_MALLOC_CONF ??= "dirty_decay_ms:1000";
}
