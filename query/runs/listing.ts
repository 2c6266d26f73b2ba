import { z } from "zod";
import { CupelError } from "../../schemas/common/errors.js";
import { fromWireNumber, own } from "../../schemas/common/json.js";
import { readCursor, toPage } from "../../schemas/common/pages.js";
import type { Micros } from "../../schemas/common/time.js";
import { runLimits } from "../../schemas/runs/runs.js";
import type { RunDetail, RunsQuery, RunsReply, RunSummary } from "../../schemas/runs/runs.js";
import { describeRun, type KnownRun } from "./describe.js";
import { readFacts, type RunFacts } from "./facts.js";
import { readTimeline } from "./lifecycle.js";
import type { RunBook } from "./run-book.js";
import { noSuchRun, type RunChoice, type RunScope } from "./scope.js";
import type { Field, Vocabulary } from "./search/fields.js";
import { LAST_ORDERS, metricsAmong, runVocabulary } from "./search/run-fields.js";
import { Search } from "./search/search.js";

/** A state is known only once a run is read, so a listing by state reads this many at a time at least. */
const RUNS_PER_SEARCH = 1000;

const cursorKey = z.tuple([z.int(), z.string()]);

const ofMlflow = runVocabulary({
  settings: "either",
  metric: ({ summary }, name) => fromWireNumber(own(summary.metrics, name)?.last),
});

function best(name: string): Field<KnownRun> {
  return { type: "number", read: ({ summary }) => own(summary.metrics, name)?.best ?? undefined };
}

export const vocabulary: Vocabulary<KnownRun> = { ...ofMlflow, entities: { ...ofMlflow.entities, best } };

type Wish = Omit<RunsQuery, "limit" | "cursor">;

function isWanted({ state, binned_at }: RunSummary, query: Wish): boolean {
  return (query.state?.includes(state) ?? true) && (binned_at !== null) === (query.binned ?? false);
}

/** Newest first. It takes no `filter` and no `order_by`. */
export async function listRuns(scope: RunScope, query: RunsQuery, read = readFacts): Promise<RunsReply> {
  const { state, binned, metrics } = query;
  let limit = state === undefined && !binned ? query.limit + 1 : Math.max(query.limit + 1, RUNS_PER_SEARCH);
  const found: { summary: RunSummary; key: [Micros, string] }[] = [];
  let after = readCursor(query.cursor, cursorKey);
  for (let isExhausted = false; !isExhausted && found.length <= query.limit;) {
    const page = await read(scope, query, { after, limit, metrics });
    for (const facts of page) {
      const { summary } = describeRun(scope, facts, query.silent_after);
      after = [facts.activity.started, summary.run_id];
      if (isWanted(summary, query)) found.push({ summary, key: after });
    }
    isExhausted = page.length < limit;
    limit = Math.max(limit, RUNS_PER_SEARCH);
  }
  const { items, next_cursor } = toPage(found, query.limit, ({ key }) => key);
  return { runs: items.map(({ summary }) => summary), next_cursor };
}

/** Every chosen run, with the summaries of these metrics at least. Left out, of all. */
export async function readCandidates(
  scope: RunScope,
  book: RunBook,
  choice: RunChoice,
  metrics?: string[],
): Promise<RunFacts[]> {
  const limit = runLimits.searchedRuns + 1;
  const found = await book.read(scope, choice, { limit, metrics: book.keepsFacts ? undefined : metrics });
  if (found.length < limit) return found;
  const message = `A search looks at ${runLimits.searchedRuns} runs at most, and there are more. Choose an experiment.`;
  throw new CupelError("result_too_large", message);
}

/** Some of what `readCandidates` gave, in the same order, with the summaries of all their metrics. */
export async function withAllMetrics(scope: RunScope, book: RunBook, runs: KnownRun[]): Promise<KnownRun[]> {
  if (book.keepsFacts || runs.length === 0) return runs;
  const ids = runs.map(({ summary }) => summary.run_id);
  const read = await readFacts(scope, { ids }, { limit: ids.length });
  const factsById = new Map(read.map((facts) => [facts.activity.run, facts]));
  return runs.map((run) => {
    const facts = factsById.get(run.summary.run_id) ?? run.facts;
    return {
      ...run,
      facts,
      summary: { ...run.summary, metrics: facts.metrics, perplexity: facts.perplexity },
    };
  });
}

function withOnly(summary: RunSummary, names: string[] | undefined): RunSummary {
  if (names === undefined) return summary;
  const metrics = Object.entries(summary.metrics).filter(([name]) => names.includes(name));
  return { ...summary, metrics: Object.fromEntries(metrics) };
}

export function searchOf({ filter = "", order_by = [] }: Wish): Search<KnownRun> {
  return new Search(vocabulary, filter, [...order_by, ...LAST_ORDERS]);
}

/** Those that pass all of the query but its `filter`. */
export async function runsAmong(
  scope: RunScope,
  book: RunBook,
  query: Wish,
  metrics?: string[],
): Promise<KnownRun[]> {
  return (await readCandidates(scope, book, query, metrics))
    .map((facts) => describeRun(scope, facts, query.silent_after))
    .filter(({ summary }) => isWanted(summary, query));
}

export async function searchRuns(scope: RunScope, book: RunBook, query: RunsQuery): Promise<RunsReply> {
  const search = searchOf(query);
  const candidates = await runsAmong(scope, book, query, metricsAmong(search.names));
  const { items, next_cursor } = search.page(candidates, query.limit, query.cursor);
  const runs = await withAllMetrics(scope, book, items);
  return { runs: runs.map(({ summary }) => withOnly(summary, query.metrics)), next_cursor };
}

export async function findRun(scope: RunScope, id: string, silentAfter: Micros): Promise<KnownRun> {
  const [facts] = await readFacts(scope, { ids: [id] }, { limit: 1 });
  if (facts === undefined) throw noSuchRun(id);
  return describeRun(scope, facts, silentAfter);
}

export async function getRun(scope: RunScope, id: string, silentAfter: Micros): Promise<RunDetail> {
  const [{ summary, facts }, timeline] = await Promise.all([
    findRun(scope, id, silentAfter),
    readTimeline(scope, id),
  ]);
  return { ...summary, environment: Object.fromEntries(facts.description.environment), ...timeline };
}
