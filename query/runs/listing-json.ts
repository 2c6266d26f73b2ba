import type { RunsReply, RunSummary } from "../../schemas/runs/runs.js";

/** Summaries are nearly all of a listing, and those of a run that has not logged since are the same object. */
const written = new WeakMap<RunSummary["metrics"], string>();

function runJson({ metrics, ...rest }: RunSummary): string {
  if (!written.has(metrics)) written.set(metrics, JSON.stringify(metrics));
  return `${JSON.stringify(rest).slice(0, -1)},"metrics":${written.get(metrics)}}`;
}

export function listingJson({ runs, next_cursor }: RunsReply): string {
  return `{"runs":[${runs.map(runJson).join(",")}],"next_cursor":${JSON.stringify(next_cursor)}}`;
}
