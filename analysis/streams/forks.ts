// A forked process inherits its parent's totals, and then reports them as its own under a new instance id.
import type { Tags } from "../../schemas/metrics/series.js";
import { MILLISECOND } from "../../schemas/common/time.js";
import { processTags, type Sender } from "./senders.js";
import type { Stream } from "./streams.js";

/** What the series of a process and those of its forks have in common. */
export function kinOf(tags: Tags): string {
  return JSON.stringify([...tags].filter(([key]) => !processTags.includes(key)));
}

interface Family {
  series: Set<bigint>;
  isCounted: boolean;
}

/** Finds streams of several processes that have one start. How much they have in common cannot be known. */
export class ForkWatch {
  readonly #families = new Map<string, Family>();

  get mayCountTwice(): boolean {
    return [...this.#families.values()].some(({ series, isCounted }) => isCounted && series.size > 1);
  }

  /** Call with the first reading of each stream. `isCounted` says whether that reading is in the answer. */
  note(series: bigint, kin: () => string, sender: Sender, stream: Stream, isCounted: boolean): void {
    const { since, isReset, total, source } = stream;
    if (since === undefined || isReset || total === 0 || !sender.namesProcess) return;
    // Unrelated processes do start in the same millisecond, but hardly in the same microsecond.
    if (since % MILLISECOND === 0 && !sender.survivesForks) return;
    const key = JSON.stringify([kin(), source.scope, since]);
    const family = this.#families.get(key) ?? { series: new Set(), isCounted };
    family.series.add(series);
    family.isCounted ||= isCounted;
    this.#families.set(key, family);
  }
}
