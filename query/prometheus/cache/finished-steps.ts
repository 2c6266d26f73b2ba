// A dashboard asks again and again for a range that has hardly moved. The steps that no new sample can have changed
// are kept, and only the rest are evaluated.
import { LRUCache } from "lru-cache";
import { firstNotBelow } from "../../../analysis/collections.js";
import { concatenate } from "../../../analysis/streams/time-order.js";
import type { Commit } from "../../../platform/flow/progress.js";
import type { Platform } from "../../../platform/platform.js";
import { staleMarkersTable } from "../../../platform/store/tables.js";
import { MILLISECOND } from "../../../schemas/common/time.js";
import { childrenOf, groupByLabels, seriesOverhead, sortByLabels } from "../engine/index.js";
import type { Expression, MatrixValue, QueryRange, QueryResult, Series } from "../engine/index.js";
import type { Edition } from "./series-index.js";

/** At 16 bytes each. */
const MAX_POINTS = 2_000_000;
const IDLE_MILLIS = 15 * 60_000;

type Matrix = QueryResult<MatrixValue>;

export interface StepsRequest {
  /** All that the answer depends on, but for the range and the data. */
  key: string;
  edition: Edition;
  /** The metrics that the query reads. Each step must depend only on their samples up to its own time. */
  names: Set<string>;
  range: QueryRange;
}

interface Entry extends StepsRequest {
  /** The steps before this time still hold. */
  until: number;
  result?: Matrix;
}

/** Whether no step of the expression reads past its own time, or depends on where the range begins and ends. */
export function looksOnlyBack(node: Expression): boolean {
  const { at, offset = 0 } = node as { at?: unknown; offset?: number };
  return at === undefined && offset >= 0 && childrenOf(node).every(looksOnlyBack);
}

function clip(all: Series[], from: number, until: number): Series[] {
  return all.flatMap(({ labels, times, values }) => {
    const [first, end] = [firstNotBelow(times, from), firstNotBelow(times, until)];
    return first === end
      ? []
      : { labels, times: times.subarray(first, end), values: values.subarray(first, end) };
  });
}

function join(earlier: Matrix, later: Matrix): Matrix {
  const groups = groupByLabels([...earlier.series, ...later.series], ({ labels }) => labels);
  const series = [...groups.values()].map(({ labels, members }) => ({
    labels,
    times: concatenate(members.map(({ times }) => times)),
    values: concatenate(members.map(({ values }) => values)),
  }));
  return { ...later, series: sortByLabels(series), infos: [...new Set([...earlier.infos, ...later.infos])] };
}

function sizeOf({ key, result }: Entry): number {
  return result!.series.reduce(
    (size, { times }) => size + times.length + 2 * seriesOverhead,
    200 + key.length,
  );
}

/** Only for a process that sees every commit. */
export class FinishedSteps {
  readonly #kept = new LRUCache<string, Entry>({
    maxSize: MAX_POINTS,
    sizeCalculation: sizeOf,
    ttl: IDLE_MILLIS,
  });
  readonly #underWay = new Set<Entry>();

  constructor(platform: Platform) {
    platform.progress.on("commit", (commit) => this.#follow(commit));
    platform.progress.on("deleted", () => {
      this.#kept.clear();
      for (const entry of this.#underWay) entry.until = -Infinity;
    });
  }

  async answer(request: StepsRequest, evaluate: (range: QueryRange) => Promise<Matrix>): Promise<Matrix> {
    const { start, end, step } = request.range;
    const key = `${request.key} ${step} ${start % step}`;
    const kept = this.#kept.get(key);
    const isOfUse = kept?.edition === request.edition && kept.range.start <= start && kept.until > start;
    const resumeAt = isOfUse ? start + Math.ceil((kept.until - start) / step) * step : start;
    const earlier = isOfUse && {
      ...kept.result!,
      series: clip(kept.result!.series, start, Math.min(resumeAt, end + 1)),
    };
    if (earlier && resumeAt > end) return earlier;

    const entry: Entry = { ...request, until: end + 1 };
    this.#underWay.add(entry);
    try {
      const later = await evaluate({ start: resumeAt, end, step });
      entry.result = earlier ? join(earlier, later) : later;
      // A warning is about some of the steps, and does not say which.
      if (later.warnings.length === 0 && entry.until > start) this.#kept.set(key, entry);
      return entry.result;
    } finally {
      this.#underWay.delete(entry);
    }
  }

  #follow({ metrics, tables, runsByTenant }: Commit): void {
    this.#kept.purgeStale();
    for (const entry of [...this.#kept.values(), ...this.#underWay]) {
      const { tenant } = entry.edition;
      if (!runsByTenant.has(tenant)) continue;
      if (tables.has(staleMarkersTable.name)) entry.until = -Infinity;
      for (const change of metrics) {
        if (change.tenant === tenant && entry.names.has(change.name))
          entry.until = Math.min(entry.until, Math.floor(change.earliest / MILLISECOND));
      }
    }
  }
}
