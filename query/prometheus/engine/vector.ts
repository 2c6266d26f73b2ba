import type { Annotations } from "./annotations.js";
import { seriesOverhead, type Budget } from "./budget.js";
import { executionError } from "./errors.js";
import { groupByLabels, metadataLabels, omitLabels, type Labels } from "./labels.js";
import type { Grid } from "./source.js";

export interface Identity {
  labels: Labels;
  /** The metric name no longer describes the values, and the result will not have it. */
  dropName: boolean;
}

/** A series at every step of a grid. Arrays are shared between tracks, so only their maker writes to them. */
export interface Track extends Identity {
  values: Float64Array;
  /** 1 at the steps where the series has a value. */
  present: Uint8Array;
}

/** An instant vector at every step of a grid. */
export type Vector = Track[];

/**
 * Takes the series of a vector one by one. Each has a value at some step, and none outside `[from, to)`.
 * The track is only lent: it is overwritten for the next series.
 */
export type Sink = (track: Track, from: number, to: number) => void;

/** What every operation needs to make its result. */
export interface Frame {
  grid: Grid;
  budget: Budget;
  annotations: Annotations;
}

export function timeAt(grid: Grid, step: number): number {
  return grid.start + step * grid.step;
}

export function newScalar({ grid, budget }: Frame): Float64Array {
  budget.hold(grid.count);
  return new Float64Array(grid.count);
}

export function stepSeconds(frame: Frame): Float64Array {
  const seconds = newScalar(frame);
  for (let step = 0; step < seconds.length; step++) seconds[step] = timeAt(frame.grid, step) / 1000;
  return seconds;
}

export function newTrack(frame: Frame, { labels, dropName }: Identity): Track {
  frame.budget.hold(seriesOverhead);
  return { labels, dropName, values: newScalar(frame), present: new Uint8Array(frame.grid.count) };
}

export function setValue(track: Track, step: number, value: number): void {
  track.values[step] = value;
  track.present[step] = 1;
}

/** The whole vector that `stream` gives. */
export async function collect(frame: Frame, stream: (sink: Sink) => Promise<void>): Promise<Vector> {
  const vector: Vector = [];
  await stream(({ labels, dropName, values, present }) => {
    frame.budget.hold(seriesOverhead + values.length);
    vector.push({ labels, dropName, values: values.slice(), present: present.slice() });
  });
  return vector;
}

export function isEverPresent(track: Track): boolean {
  return track.present.includes(1);
}

/** 1 at the steps where any of the tracks has a value. */
export function anyPresent(tracks: Vector, steps: number): Uint8Array {
  const any = new Uint8Array(steps);
  for (const { present } of tracks) {
    for (let step = 0; step < steps; step++) any[step] |= present[step];
  }
  return any;
}

/** Computes new values, which lose the metric name. Where `compute` gives undefined, there is none. */
export async function mapValues(
  frame: Frame,
  vector: Vector,
  compute: (value: number, step: number) => number | undefined,
  keepsName = false,
): Promise<Vector> {
  const result: Vector = [];
  for (const { labels, dropName, values, present } of vector) {
    const track = newTrack(frame, { labels, dropName: dropName || !keepsName });
    for (let step = 0; step < values.length; step++) {
      const value = present[step] ? compute(values[step], step) : undefined;
      if (value !== undefined) setValue(track, step, value);
    }
    result.push(track);
    if (frame.budget.spend(values.length)) await frame.budget.pause();
  }
  return result;
}

export function finalLabels({ labels, dropName }: Identity): Labels {
  return dropName ? omitLabels(labels, metadataLabels) : labels;
}

export function removeDroppedNames(frame: Frame, vector: Vector): Vector {
  if (!vector.some((track) => track.dropName)) return vector;
  const unnamed = vector.map((track) => ({ ...track, labels: finalLabels(track), dropName: false }));
  return mergeDuplicates(frame, unnamed);
}

/** Tracks that have come to share their labels are one series, unless they also share a step. */
export function mergeDuplicates(frame: Frame, vector: Vector): Vector {
  const merged: Vector = [];
  for (const { members } of groupByLabels(vector, (track) => track.labels).values()) {
    const named = members.filter((track) => !track.dropName);
    const unnamed = members.filter((track) => track.dropName);
    for (const same of [named, unnamed]) {
      if (same.length > 0) merged.push(same.length === 1 ? same[0] : splice(frame, same));
    }
  }
  return merged;
}

function splice(frame: Frame, pieces: Vector): Track {
  const whole = newTrack(frame, pieces[0]);
  for (const { values, present } of pieces) {
    for (let step = 0; step < values.length; step++) {
      if (!present[step]) continue;
      if (whole.present[step]) throw executionError("vector cannot contain metrics with the same labelset");
      setValue(whole, step, values[step]);
    }
  }
  return whole;
}
