import { LRUCache } from "lru-cache";
import type { Batch } from "../../platform/log/batch.js";
import { EncodedKey } from "../../platform/log/encoded-key.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { isStorableTime, type Micros } from "../../schemas/common/time.js";
import { fileLimits, type ImportOptions, type ImportReply } from "../../schemas/files/files.js";
import { seriesKey, seriesProblem } from "../../schemas/metrics/series.js";
import { takeSampleLineage, type SampleLineage } from "../../schemas/traces/lineage.js";
import { lineageProblem } from "../receiving/item-limits.js";
import type { SampleRow } from "./rows.js";

interface Series {
  key: EncodedKey;
  lineage?: SampleLineage;
}

export function withPrefix(name: string, { context }: ImportOptions): string {
  const prefix = context?.prefix ?? "";
  return name.startsWith(prefix) ? name : prefix + name;
}

/** Reads the rows that are samples already. Like a table's, they are all seen before any is added. */
export class SampleReader {
  readonly #counts = new Map<string | undefined, number>();
  readonly #series = new LRUCache<string, Series>({ max: 20_000 });
  readonly #ignored: Set<string | undefined>;

  /** `ownTags` are those that the user gave, which win over a row's. */
  constructor(
    private readonly options: ImportOptions,
    private readonly ownTags: Record<string, string> = {},
  ) {
    this.#ignored = new Set(options.ignore_columns);
  }

  see({ name }: SampleRow): void {
    const count = this.#counts.get(name);
    if (count !== undefined || this.#counts.size < fileLimits.columns)
      this.#counts.set(name, (count ?? 0) + 1);
  }

  /** The metrics that were seen, described as columns are. Throws if the options do not fit them. */
  plan(): ImportReply["columns"] {
    const kept = [...this.#counts.keys()].filter((name) => !this.#ignored.has(name));
    if (this.options.name !== undefined && kept.length > 1) {
      const message = `"name" is for a file with one metric, but this one has ${quote(kept)}. Leave it out.`;
      throw new CupelError("invalid_request", message);
    }
    return [...this.#counts].map(([name, values]) => ({
      name: this.#nameOf(name),
      role: this.#ignored.has(name) ? "ignored" : "metric",
      values,
    }));
  }

  /** Gives the number of samples that it added. Throws if the row is bad. */
  add(row: SampleRow, batch: Batch, defaultTime: Micros): number {
    const { name, value, step, time = defaultTime, tags } = row;
    if (this.#ignored.has(name)) return 0;
    if (!isStorableTime(time)) throw new CupelError("invalid_event", "its time is not from 1900 to 2249.");
    const identity = `${name}\n${tags === undefined ? "" : JSON.stringify(tags)}`;
    let series = this.#series.get(identity);
    if (series === undefined) this.#series.set(identity, (series = this.#newSeries(row)));
    const isStep = step !== undefined && Number.isSafeInteger(step) && step >= 0;
    batch.addSample(series.key, time, value, { step: isStep ? step : undefined, lineage: series.lineage });
    return 1;
  }

  #nameOf(own: string | undefined): string {
    const { name, context } = this.options;
    return withPrefix(name ?? context?.name ?? own ?? "value", this.options);
  }

  #newSeries(row: SampleRow): Series {
    const name = this.#nameOf(row.name);
    const tags = new Map(Object.entries({ ...this.options.tags, ...row.tags, ...this.ownTags }));
    const kind = this.options.kind ?? row.kind ?? "gauge";
    // As remote write does, Prometheus' series keep even lineage ids as labels.
    const lineage = kind === "untyped" ? undefined : takeSampleLineage(tags);
    const problem = seriesProblem(name, tags) ?? lineageProblem(lineage);
    if (problem !== undefined) throw new CupelError("invalid_event", `${problem}.`);
    return { key: EncodedKey.of(seriesKey(name, kind, tags)), lineage };
  }
}
