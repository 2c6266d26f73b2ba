// The tables that no general rule can erase.
import { decodeRecord } from "../../platform/log/record.js";
import { textsIn } from "../../platform/store/erased-tables.js";
import { list, sql, type Sql } from "../../platform/store/sql.js";
import { streamRows } from "../../platform/store/store.js";
import { groupBy } from "../../analysis/collections.js";
import type { DocumentName } from "../../schemas/erasures.js";
import { isEmpty } from "./cuts.js";
import type { Doomed } from "./deletes.js";
import type { Job } from "./job.js";

interface Letter {
  id: string;
  time: number;
  source: string;
  reason: string;
  payload: string;
}

async function holdsErased({ judge }: Job, { time, source, reason, payload }: Letter): Promise<boolean> {
  if (source !== "log") return judge.takesRefusal(`${reason}\n${payload}`, time);
  try {
    for (const batch of decodeRecord(Buffer.from(payload, "base64")))
      if (!isEmpty(await judge.judge(batch))) return true;
    return false;
  } catch {
    return false;
  }
}

async function deadLetters(job: Job): Promise<Doomed[]> {
  const { store, ofTenant, target, rows } = job;
  const ids: string[] = [];
  const query = sql`SELECT id, time, source, reason, payload FROM dead_letters WHERE ${ofTenant} AND time < ${target.before}`;
  for await (const letters of streamRows<Letter>(store, query))
    for (const letter of letters)
      if (letter.source !== "chunks" && (await holdsErased(job, letter))) ids.push(letter.id);
  if (ids.length + rows.events.count === 0) return [];
  // The processors make these of an event that they keep.
  const ofEvents = sql`source = 'chunks' AND time IN (SELECT arrival FROM events WHERE ${rows.events.where})`;
  return [
    {
      table: "dead_letters",
      where: sql`id IN ${textsIn(ids)} OR ${ofEvents}`,
      by: sql`time, id`,
      within: ofTenant,
    },
  ];
}

export function documentVersions(ofTenant: Sql, documents: DocumentName[]): Doomed[] {
  return [...groupBy(documents, ({ collection, before }) => `${collection} ${before}`).values()].map(
    (alike) => {
      const [{ collection, before = Number.MAX_SAFE_INTEGER }] = alike;
      const within = sql`${ofTenant} AND collection = ${collection} AND arrival < ${before}`;
      return {
        table: "documents",
        where: sql`id IN ${textsIn(alike.map(({ id }) => id))}`,
        by: sql`id`,
        within,
      };
    },
  );
}

function modelCalls({ ofTenant, target, rows }: Job): Doomed[] {
  if (target.traces.length === 0) return [];
  const where = list([rows.ofTraces(), rows.ofTraces(sql`seen_trace_id`)], " OR ");
  return [{ table: "model_calls", where, by: sql`arrival, span_id`, within: ofTenant, time: sql`time` }];
}

function exemplars({ ofTenant, rows }: Job): Doomed[] {
  const by = sql`series, time, arrival, value, mapValues(labels)`;
  return [{ table: "exemplars", where: rows.exemplars, by, within: ofTenant, time: sql`time` }];
}

/** Each gives the rows that go, or names the file that deals with the table in its turn. */
export const ownSteps: Record<string, ((job: Job) => Doomed[] | Promise<Doomed[]>) | string> = {
  dead_letters: deadLetters,
  documents: ({ ofTenant, target }) => documentVersions(ofTenant, target.documents),
  exemplars,
  model_calls: modelCalls,
  events: "hide.ts",
  rollups: "rollups.ts",
  resend_keys: "resend-keys.ts",
  series: "leftovers.ts",
  descriptions: "leftovers.ts",
  lineage: "leftovers.ts",
};
