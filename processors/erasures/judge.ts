// Which items of a batch an erasure takes. It is the twin of `query/erasures/conditions.ts`.
import { LRUCache } from "lru-cache";
import { firstNotBelow } from "../../analysis/collections.js";
import { eventTags } from "../../conventions/event-facts.js";
import { attributeValues } from "../../conventions/log-facts.js";
import { attributeText } from "../../conventions/span-facts.js";
import type { Batch } from "../../platform/log/batch.js";
import { nameDigest, seriesId } from "../../platform/log/digests.js";
import { keyText } from "../../platform/log/encoded-key.js";
import { KnownSections } from "../../platform/log/known-sections.js";
import type { SampleColumns } from "../../platform/log/sample-columns.js";
import { own } from "../../schemas/common/json.js";
import { compileTagFilters } from "../../schemas/common/tag-filters.js";
import type { Micros } from "../../schemas/common/time.js";
import { ERASURE_TARGETS, lenderOf, wholeIds, type Target } from "../../schemas/erasures.js";
import type { DocumentChange, EventRecord, SpanRecord } from "../../schemas/log/records.js";
import { parseSeriesKey, type SeriesKey, type Tags } from "../../schemas/metrics/series.js";
import { isLineageKey, isSampleLineageKey, type Lineage } from "../../schemas/traces/lineage.js";
import { compileMentions } from "./dead-letters.js";
import { derivedSamplesOf } from "./withheld.js";

/** What goes from one batch. */
export interface Verdict {
  orders: Set<number>;
  withheld: [order: number, metric: string][];
}

type Values = (key: string) => string | string[] | undefined;

interface KnownSeries {
  name: string;
  tags: Tags;
  /** Whether its name and its id are selected. */
  isNamed: boolean;
  /** For a point without ids of its own. */
  passesTags: boolean;
  isOfAlert: boolean;
}

function setOf(texts: string[] | undefined): Set<string> | undefined {
  return texts && new Set(texts);
}

export class Judge {
  readonly #traces: Set<string>;
  readonly #filters: { key: string; passes(values: Values): boolean; lenders?: Set<string> }[];
  readonly #seriesLists: Set<string>[];
  readonly #alertSeries: Set<string>;
  readonly #documents: Map<string, Micros>;
  readonly #mentions: (text: string) => boolean;
  readonly #lists = new KnownSections<KnownSeries>(500_000);
  readonly #series = new LRUCache<SeriesKey, KnownSeries>({
    max: 200_000,
    memoMethod: (key) => this.#know(key),
  });

  constructor(
    readonly tenant: string,
    private readonly id: string,
    private readonly target: Target,
  ) {
    this.#traces = new Set(target.traces);
    this.#filters = Object.entries(target.tags ?? {}).map(([key, filter]) => ({
      key,
      passes: compileTagFilters({ [key]: filter }),
      lenders: setOf(own(target.lenders, key)),
    }));
    this.#seriesLists = [target.series, target.imported?.series].flatMap((ids) => setOf(ids) ?? []);
    this.#alertSeries = new Set(target.alertSeries);
    this.#documents = new Map(
      target.documents.map(({ collection, id, before }) => [`${collection}/${id}`, before ?? Infinity]),
    );
    this.#mentions = compileMentions(target);
  }

  mayTake({ receivedAt }: { receivedAt: Micros }): boolean {
    return receivedAt < this.target.resolvedAt;
  }

  /** Adds to `verdict`. A batch that makes no sense is a dead letter, and loses what could be told of it. */
  async judge(batch: Batch, verdict: Verdict = { orders: new Set(), withheld: [] }): Promise<Verdict> {
    try {
      this.#addOrders(batch, verdict.orders);
      for (const entry of await this.#withheldOf(batch, verdict.orders)) verdict.withheld.push(entry);
    } catch (error) {
      if (!(error instanceof TypeError || error instanceof SyntaxError || error instanceof RangeError))
        throw error;
    }
    return verdict;
  }

  #addOrders({ samples, items, receivedAt }: Batch, orders: Set<number>): void {
    const take = <Item extends { order: number }>(
      list: Item[],
      goes: (item: Item, arrival: Micros) => boolean,
    ): void => {
      for (const item of list) if (goes(item, receivedAt + item.order)) orders.add(item.order);
    };
    const series = this.#seriesOf(samples);
    const mayLose =
      samples.lineages.length > 0 || series.some(({ passesTags, isOfAlert }) => passesTags || isOfAlert);
    for (let row = 0; mayLose && row < samples.length; row++) {
      const order = samples.orders[row];
      const lineage = samples.lineages[row] ?? undefined;
      if (this.#takesPoint(series[samples.series[row]], lineage, samples.times[row], receivedAt + order))
        orders.add(order);
    }
    take(items.distributions, (point, arrival) =>
      this.#takesPoint(this.#series.memo(point.series), point.lineage, point.time, arrival),
    );
    take(items.staleMarkers, (marker, arrival) => this.#takesMark(marker, {}, arrival));
    take(items.exemplars, (exemplar, arrival) => this.#takesMark(exemplar, exemplar.labels, arrival));
    take(items.events, (event, arrival) => this.#takesEvent(event, arrival));
    take(items.spans, (span, arrival) => this.#takesSpan(span, arrival));
    take([...items.calls, ...items.repricings], ({ traceId }, arrival) => this.#takesTrace(traceId, arrival));
    take(items.refused, ({ reason, payload }, arrival) =>
      this.takesRefusal(`${reason}\n${payload}`, arrival),
    );
    take(items.changes, (change, arrival) => this.#takesChange(change, arrival));
  }

  /** What was refused has no time but its arrival, and no fields but what its text seems to say. */
  takesRefusal(text: string, arrival: Micros): boolean {
    if (arrival >= this.target.before) return false;
    const namesTrace =
      this.#traces.size > 0 && (text.match(/[\w-]+/g) ?? []).some((word) => this.#traces.has(word));
    return namesTrace || (this.#isInReach(arrival, arrival) && this.#mentions(text));
  }

  /** A metric may be selected without the event or the call that gave it. Those stay, and give it no more. */
  async #withheldOf(batch: Batch, going: Set<number>): Promise<Verdict["withheld"]> {
    if (this.target.imported !== undefined || wholeIds(this.target, "trace_id").length > 0) return [];
    const samples = await derivedSamplesOf(batch, going);
    const withheld: Verdict["withheld"] = [];
    for (let row = 0; row < samples.length; row++) {
      const series = this.#series.memo(samples.keyAt(row));
      const order = samples.orders[row];
      if (
        this.#takesPoint(
          series,
          samples.lineages[row] ?? undefined,
          samples.times[row],
          batch.receivedAt + order,
        )
      )
        withheld.push([order, nameDigest(series.name)]);
    }
    return withheld;
  }

  /** Scrapes repeat their list of series, which is then looked at once. */
  #seriesOf({ keys }: SampleColumns): KnownSeries[] {
    const framed = this.#lists.findAll(0, keys.framed, (view, start, end) =>
      this.#series.memo(keyText(view, start, end)),
    );
    return keys.added.length === 0
      ? framed
      : [...framed, ...keys.added.map(({ key }) => this.#series.memo(key))];
  }

  #know(key: SeriesKey): KnownSeries {
    const { name, tags } = parseSeriesKey(key);
    const id =
      this.#seriesLists.length + this.#alertSeries.size === 0 ? "" : String(seriesId(this.tenant, key));
    const isNamed = name === (this.target.name ?? name) && this.#seriesLists.every((ids) => ids.has(id));
    const passesTags =
      isNamed && this.#passesTags((tag) => tags.get(tag), { experiment_id: tags.get("experiment_id") });
    return { name, tags, isNamed, passesTags, isOfAlert: this.#alertSeries.has(id) };
  }

  #isInReach(time: Micros, arrival: Micros): boolean {
    const { from = -Infinity, to = Infinity, before, imported } = this.target;
    if (time < from || time >= to || arrival >= before) return false;
    // An odd number of edges up to the arrival means that it lies within a run.
    return imported === undefined || firstNotBelow(imported.edges, arrival + 1) % 2 === 1;
  }

  #passesTags(values: Values, lineage: Lineage): boolean {
    return this.#filters.every(({ key, passes, lenders }) => {
      const verdict = passes(values);
      const borrows = lenders?.has(lineage[lenderOf(key)!] ?? "") && !values(key);
      return borrows ? !verdict : verdict;
    });
  }

  #takesTrace(traceId: string | undefined, arrival: Micros): boolean {
    return traceId !== undefined && this.#traces.has(traceId) && arrival < this.target.before;
  }

  #takesPoint(series: KnownSeries, lineage: Lineage | undefined, time: Micros, arrival: Micros): boolean {
    if (series.isOfAlert && arrival <= this.target.resolvedAt) return true;
    if (lineage === undefined) return series.passesTags && this.#isInReach(time, arrival);
    if (this.#takesTrace(lineage.trace_id, arrival)) return true;
    const { tags, isNamed } = series;
    const values: Values = (key) => (isSampleLineageKey(key) && lineage[key]) || tags.get(key);
    const lenders = { ...lineage, experiment_id: tags.get("experiment_id") };
    return isNamed && this.#isInReach(time, arrival) && this.#passesTags(values, lenders);
  }

  #takesMark(
    mark: { series: SeriesKey; time: Micros },
    labels: Record<string, string>,
    arrival: Micros,
  ): boolean {
    const series = this.#series.memo(mark.series);
    if (this.#takesPoint(series, undefined, mark.time, arrival) || this.#takesTrace(labels.trace_id, arrival))
      return true;
    const values: Values = (key) => own(labels, key) || series.tags.get(key);
    return series.isNamed && this.#isInReach(mark.time, arrival) && this.#passesTags(values, {});
  }

  #takesEvent(event: EventRecord, arrival: Micros): boolean {
    const { name = event.name, series, imported } = this.target;
    if (this.#takesTrace(event.lineage.trace_id, arrival)) return true;
    if (series !== undefined || event.name !== name || !this.#isInReach(event.time, arrival)) return false;
    if (imported?.eventDigests?.includes(nameDigest(event.name)) === false) return false;
    const values: Values = (key) => {
      if (isLineageKey(key)) return event.lineage[key];
      const found = attributeValues(event, key, eventTags(event).get(key));
      return key === "condition" ? found[0] : found;
    };
    return this.#passesTags(values, event.lineage);
  }

  /** The store has named the traces. A span is also judged by itself, since it may have expired there. */
  #takesSpan(span: SpanRecord, arrival: Micros): boolean {
    const { name = span.name, series, imported } = this.target;
    if (this.#takesTrace(span.traceId, arrival)) return true;
    if (series !== undefined || imported !== undefined) return false;
    const values: Values = (key) => {
      if (isLineageKey(key)) return span.lineage[key];
      const place = [span.attributes, span.scope?.attributes, span.resource].find(
        (each) => own(each, key) !== undefined,
      );
      return place && attributeText(place[key]);
    };
    return (
      span.name === name && this.#isInReach(span.start, arrival) && this.#passesTags(values, span.lineage)
    );
  }

  #takesChange({ collection, id }: DocumentChange, arrival: Micros): boolean {
    if (collection === ERASURE_TARGETS) return id === this.id;
    return arrival < (this.#documents.get(`${collection}/${id}`) ?? -Infinity);
  }
}
