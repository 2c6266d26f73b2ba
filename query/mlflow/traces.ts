import { z } from "zod";
import { otelTraceId } from "../../conventions/mlflow/locations.js";
import { toOtlpSpan } from "../../platform/encoders/otlp-records.js";
import type { Platform } from "../../platform/platform.js";
import { sql, type Sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { quote } from "../../schemas/common/errors.js";
import { own } from "../../schemas/common/json.js";
import type { SpanRecord } from "../../schemas/log/records.js";
import { mlflowError } from "../../schemas/mlflow/common.js";
import { DEFAULT_EXPERIMENT } from "../../schemas/mlflow/experiments.js";
import { SOURCE_RUN, SPANS_ARE_STORED, traceInfoSchema } from "../../schemas/mlflow/traces.js";
import type { SearchTraces, TraceInfo } from "../../schemas/mlflow/traces.js";
import { LISTS, NULLS, type Field, type Vocabulary } from "../runs/search/fields.js";
import { Search } from "../runs/search/search.js";
import { readerFor, readTraces } from "../traces/stored-spans.js";
import { readRecords, withoutRepeats } from "./patched-records.js";

const TRACES = {
  table: "mlflow_traces",
  idColumn: "trace_id",
  schema: z.object({ trace_info: traceInfoSchema }),
  advice: "Search the traces with GET /api/v1/traces",
};

const text = (read: Field<TraceInfo>["read"]): Field<TraceInfo> => ({
  type: "text",
  operators: [...LISTS, ...NULLS, "RLIKE"],
  read,
});
const startOf = ({ request_time }: TraceInfo): number => Date.parse(request_time);
const durationOf = (info: TraceInfo): number => Math.round(parseFloat(info.execution_duration ?? "0") * 1000);
const start: Field<TraceInfo> = { type: "number", read: startOf };
const duration: Field<TraceInfo> = { type: "number", read: durationOf };
const end: Field<TraceInfo> = { type: "number", read: (info) => startOf(info) + durationOf(info) };
const tags = (key: string): Field<TraceInfo> => text((info) => own(info.tags, key));
const metadata = (key: string): Field<TraceInfo> => text((info) => own(info.trace_metadata, key));

const vocabulary: Vocabulary<TraceInfo> = {
  attributes: {
    request_id: text(({ trace_id }) => trace_id),
    client_request_id: text(({ client_request_id }) => client_request_id),
    experiment_id: text(({ trace_location }) => trace_location.mlflow_experiment.experiment_id),
    status: text(({ state }) => state),
    name: tags("mlflow.traceName"),
    run_id: metadata(SOURCE_RUN),
    ...{ timestamp: start, timestamp_ms: start, end_time: end, end_time_ms: end },
    ...{ execution_time: duration, execution_time_ms: duration },
  },
  entities: { tags, tag: tags, metadata, request_metadata: metadata },
};

/** MLflow reads a span by Protocol Buffers' own rules for JSON, in which ids are Base64 and not hex as in OTLP's. */
function spanReply(span: SpanRecord): object {
  const base64 = (hex: string): string => Buffer.from(hex, "hex").toString("base64");
  const withIds = <Ids extends { traceId: string; spanId: string }>(ids: Ids): Ids => ({
    ...ids,
    traceId: base64(ids.traceId),
    spanId: base64(ids.spanId),
  });
  return toOtlpSpan({
    ...withIds(span),
    parentSpanId: base64(span.parentSpanId),
    links: span.links.map(withIds),
  });
}

/** The traces that MLflow's client has sent, as it reads them back. */
export class TraceReader {
  constructor(private readonly platform: Platform) {}

  async infos(tenant: string, ids: string[]): Promise<TraceInfo[]> {
    const found = await this.#read(tenant, sql`has(${ids.map(otelTraceId)}, trace_id)`);
    const byId = new Map(found.map((info) => [otelTraceId(info.trace_id), info]));
    return ids.flatMap((id) => byId.get(otelTraceId(id)) ?? []);
  }

  async info(tenant: string, id: string): Promise<TraceInfo> {
    const [info] = await this.infos(tenant, [id]);
    if (info !== undefined) return info;
    throw mlflowError("RESOURCE_DOES_NOT_EXIST", `Trace with ID ${quote(id)} not found.`);
  }

  async withSpans(tenant: string, infos: TraceInfo[]): Promise<object[]> {
    const ids = infos.map(({ trace_id }) => otelTraceId(trace_id));
    const traces = await readTraces(await readerFor(this.platform, tenant), ids);
    if (traces.some(({ spans, spanCount }) => spans.length < spanCount))
      throw mlflowError(
        "INVALID_PARAMETER_VALUE",
        "The spans do not fit in one reply. Use GET /api/v1/traces.",
      );
    const spansById = new Map(traces.map(({ traceId, spans }) => [traceId, spans.map(spanReply)]));
    return infos.map((trace_info, index) => ({ trace_info, spans: spansById.get(ids[index]) ?? [] }));
  }

  async hasSpans(tenant: string, id: string): Promise<boolean> {
    const query = sql`SELECT 1 FROM spans WHERE tenant = ${tenant} AND trace_id = ${otelTraceId(id)} LIMIT 1`;
    return (await selectRows(this.platform.store, query)).length > 0;
  }

  async search(tenant: string, request: SearchTraces): Promise<object> {
    const { locations, filter, order_by, max_results, page_token } = request;
    const search = new Search(vocabulary, filter, [...order_by, "timestamp_ms DESC", "request_id"]);
    const ids = locations.map(({ mlflow_experiment }) => mlflow_experiment.experiment_id);
    const stored = ids.includes(DEFAULT_EXPERIMENT) ? [...ids, ""] : ids;
    const infos = await this.#read(tenant, sql`has(${stored}, experiment_id)`);
    const { items, next_cursor } = search.page(infos, max_results, page_token);
    return { traces: items, next_page_token: next_cursor ?? undefined };
  }

  async #read(tenant: string, condition: Sql): Promise<TraceInfo[]> {
    const { store, visible } = await readerFor(this.platform, tenant);
    const records = await readRecords(store, tenant, TRACES, sql`${visible()} AND ${condition}`);
    return records.map(({ trace_info: info }) => ({
      ...info,
      tags: { ...info.tags, ...SPANS_ARE_STORED },
      assessments: withoutRepeats(info.assessments),
    }));
  }
}
