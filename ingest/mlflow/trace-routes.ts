import { otelTraceId, traceLocation } from "../../conventions/mlflow/locations.js";
import { runEvent } from "../../conventions/run-events.js";
import { EVALUATION_EVENT, evaluationAttributes } from "../../conventions/traces/evaluations.js";
import { mlflowRoute } from "../../platform/http/mlflow-route.js";
import type { Route } from "../../platform/http/route.js";
import { quote } from "../../schemas/common/errors.js";
import type { JsonObject } from "../../schemas/common/json.js";
import { readTime, type Micros } from "../../schemas/common/time.js";
import type { EventRecord } from "../../schemas/log/records.js";
import { mlflowError, V2, V3 } from "../../schemas/mlflow/common.js";
import { carriedId } from "../../schemas/mlflow/experiments.js";
import type { MlflowLookups } from "../../schemas/mlflow/lookups.js";
import * as schemas from "../../schemas/mlflow/traces.js";
import { SOURCE_RUN, TRACE_EVENT, type Assessment, type TraceInfo } from "../../schemas/mlflow/traces.js";
import type { Journal } from "./journal.js";
import { newId } from "./runs.js";

function traceEvent(name: string, info: TraceInfo, time: Micros, metadata: object): EventRecord {
  const experiment_id = carriedId(info.trace_location.mlflow_experiment.experiment_id);
  const event = runEvent(
    name,
    { run_id: info.trace_metadata[SOURCE_RUN], experiment_id },
    time,
    metadata as JsonObject,
  );
  return { ...event, lineage: { ...event.lineage, trace_id: otelTraceId(info.trace_id) } };
}

/** A patch has the trace's own time, so that it expires, and is erased, with the spans. */
function patchEvent(info: TraceInfo, patch: object): EventRecord {
  return traceEvent(TRACE_EVENT, info, readTime(info.request_time)!, { trace_info: patch });
}

/** Feedback that is a number, a truth or a word is one of Cupel's scores too. */
function scoreEvents(info: TraceInfo, assessment: Assessment, now: Micros): EventRecord[] {
  const { assessment_name: name, assessment_id: id, span_id, rationale: comment, feedback } = assessment;
  const given = feedback?.value;
  if (given === undefined || typeof given === "object") return [];
  const verdict = typeof given === "string" ? { label: given } : { value: Number(given) };
  const event = traceEvent(EVALUATION_EVENT, info, now, evaluationAttributes({ name, ...verdict, comment }));
  return [{ ...event, id, lineage: { ...event.lineage, ...(span_id && { span_id }) } }];
}

export function traceWritingRoutes(journal: Journal, lookups: MlflowLookups): Route[] {
  const current = (tenant: string, id: string): Promise<TraceInfo> =>
    lookups.catchUp(tenant).then(() => lookups.traces.info(tenant, id));
  const tagging = {
    path: `${V2}/traces/:trace_id/tags`,
    scope: "write",
    body: schemas.traceTagSchema,
  } as const;
  return [
    mlflowRoute({
      method: "POST",
      path: `${V3}/traces`,
      scope: "write",
      summary: "take the info of a trace",
      body: schemas.startTraceSchema,
      async handle({ tenant, body }) {
        const sent = body.trace.trace_info;
        const location = traceLocation(sent.trace_location.mlflow_experiment.experiment_id, sent.trace_id);
        const info = { ...sent, tags: { ...sent.tags, [schemas.ARTIFACT_LOCATION]: location } };
        // Unless its spans are known to have come by OTLP, the client must upload them. Two copies do no harm.
        const hasSpans = await lookups
          .catchUp(tenant)
          .then(() => lookups.traces.hasSpans(tenant, info.trace_id))
          .catch(() => false);
        await journal.tell(tenant, (now) => [
          patchEvent(info, info),
          ...info.assessments.flatMap((assessment) => scoreEvents(info, assessment, now)),
        ]);
        return {
          trace: {
            trace_info: { ...info, tags: { ...info.tags, ...(hasSpans && schemas.SPANS_ARE_STORED) } },
          },
        };
      },
    }),
    mlflowRoute({
      ...tagging,
      method: "PATCH",
      summary: "set a tag of a trace",
      async handle({ tenant, params, body: { key, value } }) {
        const info = await current(tenant, params.trace_id);
        await journal.tell(tenant, () => [patchEvent(info, { tags: { [key]: value } })]);
      },
    }),
    mlflowRoute({
      ...tagging,
      method: "DELETE",
      summary: "delete a tag of a trace",
      async handle({ tenant, params, body: { key } }) {
        const info = await current(tenant, params.trace_id);
        if (!Object.hasOwn(info.tags, key))
          throw mlflowError("RESOURCE_DOES_NOT_EXIST", `The trace has no tag ${quote(key)}.`);
        await journal.tell(tenant, () => [patchEvent(info, { tags: { [key]: null } })]);
      },
    }),
    mlflowRoute({
      method: "POST",
      path: `${V3}/traces/:trace_id/assessments`,
      scope: "write",
      summary: "add feedback or an expectation to a trace",
      body: schemas.createAssessmentSchema,
      async handle({ tenant, params, body }) {
        const info = await current(tenant, params.trace_id);
        const assessment = {
          ...body.assessment,
          assessment_id: body.assessment.assessment_id || `a-${newId()}`,
        };
        await journal.tell(tenant, (now) => [
          patchEvent(info, { assessments: [assessment] }),
          ...scoreEvents(info, assessment, now),
        ]);
        return { assessment };
      },
    }),
  ];
}
