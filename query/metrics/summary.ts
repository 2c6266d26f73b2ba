import type { Micros } from "../../schemas/common/time.js";
import type { BucketedValues } from "./bucketed-values.js";

/** A sample as `[time, arrival, value]`. */
export type Edge = [Micros, Micros, number];

/** What is known about the points of one row. Summaries of disjoint sets of points can be merged. */
export class Summary {
  count = 0;
  nonFinite = 0;
  total = 0;
  squaredDeviations = 0;
  min = Infinity;
  max = -Infinity;
  first?: Edge;
  last?: Edge;
  earliest: Micros = Infinity;
  latest: Micros = -Infinity;
  /** Stands in for `total` as the sum, where running totals are among the series. */
  increase?: number;
  percentiles?: number[];
  /** For each of the query's `buckets`, how many values are at or below it. */
  atOrBelow?: number[];
  /** Set if any of the points were whole distributions. */
  bucketed?: BucketedValues;

  /** A running total's first reading covers the time since its start. */
  coverFrom(time: Micros): void {
    this.earliest = Math.min(this.earliest, time);
  }

  merge(other: Summary): void {
    if (this.count > 0 && other.count > 0) {
      // Chan's formula for the spread of a union.
      const gap = other.total / other.count - this.total / this.count;
      this.squaredDeviations += (gap * gap * this.count * other.count) / (this.count + other.count);
    }
    this.squaredDeviations += other.squaredDeviations;
    this.count += other.count;
    this.nonFinite += other.nonFinite;
    this.total += other.total;
    this.min = Math.min(this.min, other.min);
    this.max = Math.max(this.max, other.max);
    this.earliest = Math.min(this.earliest, other.earliest);
    this.latest = Math.max(this.latest, other.latest);
    if (other.first && (!this.first || compareEdges(other.first, this.first) < 0)) this.first = other.first;
    if (other.last && (!this.last || compareEdges(other.last, this.last) > 0)) this.last = other.last;
  }
}

function compareEdges(left: Edge, right: Edge): number {
  return left[0] - right[0] || left[1] - right[1];
}

export interface Cell {
  group: string[];
  bucket: number;
  summary: Summary;
}

function compareCells(left: Cell, right: Cell): number {
  const differing = left.group.findIndex((value, index) => value !== right.group[index]);
  if (differing === -1) return left.bucket - right.bucket;
  return left.group[differing] < right.group[differing] ? -1 : 1;
}

/** The rows of an answer while they are being filled. */
export class Cells {
  #cells = new Map<string, Cell>();

  get size(): number {
    return this.#cells.size;
  }

  find(group: string[], bucket: number): Summary | undefined {
    return this.#cells.get(JSON.stringify([bucket, group]))?.summary;
  }

  /** Starts the row with `summary`, or merges it into what is there. */
  add(group: string[], bucket: number, summary: Summary): Summary {
    const key = JSON.stringify([bucket, group]);
    const existing = this.#cells.get(key)?.summary;
    if (existing === undefined) this.#cells.set(key, { group, bucket, summary });
    else existing.merge(summary);
    return existing ?? summary;
  }

  sorted(): Cell[] {
    return [...this.#cells.values()].sort(compareCells);
  }
}
