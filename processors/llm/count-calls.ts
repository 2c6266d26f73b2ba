import { groupBy } from "../../analysis/collections.js";
import type { Batch } from "../../platform/log/batch.js";
import { modelCallsTable, type CallRow } from "../../platform/store/model-calls.js";
import type { StoreReader } from "../../platform/store/store.js";
import type { CallReport, Repricing } from "../../schemas/llm/calls.js";
import type { Pass, RevisedCall } from "../work.js";
import { hasSpan, KnownCalls } from "./known-calls.js";
import { hasSameFigures, rowOfReport, withPrice, withReport, type Origin } from "./revisions.js";
import { readStoredCalls } from "./stored-calls.js";

/** The batches that have calls, for each tenant, with the stored revisions that they may bear on. */
async function* withStoredCalls(
  store: StoreReader,
  batches: Batch[],
  exceptRange = "none",
): AsyncGenerator<[Batch[], KnownCalls, CallRow[]]> {
  const withCalls = batches.filter(({ items }) => items.calls.length + items.repricings.length > 0);
  for (const [tenant, own] of groupBy(withCalls, (batch) => batch.tenant)) {
    const calls = own.flatMap(({ items }) => items.calls);
    const repricings = own.flatMap(({ items }) => items.repricings);
    const rows = await readStoredCalls(store, { tenant, calls, repricings }, exceptRange);
    const known = new KnownCalls();
    for (const row of rows) known.add(row);
    yield [own, known, rows];
  }
}

/** `undefined` if the report is a copy of a span that adds nothing. */
function afterReport(known: KnownCalls, report: CallReport, origin: Origin): CallRow | undefined {
  const seen = rowOfReport(report, origin);
  const call = known.find(seen);
  if (call === undefined) return seen;
  const revised = withReport(call.at(-1)!, seen);
  return hasSpan(call, seen) && hasSameFigures(call.at(-1)!, revised) ? undefined : revised;
}

function afterRepricing(known: KnownCalls, repricing: Repricing, origin: Origin): CallRow | undefined {
  const latest = known.get(repricing.time, repricing.traceId, repricing.spanId)?.at(-1);
  const revised = latest && withPrice(latest, repricing, origin);
  return revised && !hasSameFigures(latest, revised) ? revised : undefined;
}

export const countCalls: Pass = {
  name: "count_calls",
  description: "Finds which call to a model each span reports, and writes the call with its tokens and cost.",
  async run(work) {
    const { store, token } = work.surroundings;
    // Rows that this same range wrote before a crash do not count, or the retry would skip its own calls.
    for await (const [batches, known] of withStoredCalls(store, work.batches, token)) {
      for (const batch of batches) {
        const { tenant, receivedAt, items } = batch;
        for (const item of [...items.calls, ...items.repricings]) {
          const origin = { tenant, arrival: receivedAt + item.order, batch: token };
          const row =
            "tokens" in item ? afterReport(known, item, origin) : afterRepricing(known, item, origin);
          if (row === undefined) continue;
          known.add(row);
          work.addRow(modelCallsTable, row);
          work.revisedCalls.push({ batch, before: known.revisionBefore(row), after: row });
        }
      }
    }
  },
};

/** For those who follow the log: what `countCalls` made of batches that it has been through. */
export async function recallRevisions(
  store: StoreReader,
  batches: Batch[],
): Promise<Map<Batch, RevisedCall[]>> {
  const revised: RevisedCall[] = [];
  for await (const [own, known, rows] of withStoredCalls(store, batches)) {
    const byArrival = groupBy(rows, ({ arrival }) => arrival);
    for (const batch of own) {
      for (const { order, spanId } of [...batch.items.calls, ...batch.items.repricings]) {
        const after = byArrival
          .get(batch.receivedAt + order)
          ?.find((row) => (row.seen_span_id || row.span_id) === spanId);
        if (after !== undefined) revised.push({ batch, before: known.revisionBefore(after), after });
      }
    }
  }
  return groupBy(revised, ({ batch }) => batch);
}
