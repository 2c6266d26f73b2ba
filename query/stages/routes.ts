import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import type { RecordingFilter } from "../../schemas/ensembles.js";
import { isJsonObject, type JsonObject } from "../../schemas/common/json.js";
import { pageById } from "../../schemas/common/pages.js";
import {
  noSuchStage,
  schemaWithoutOptions,
  stageBody,
  stageQuerySchema,
  stageReplySchema,
  STAGES,
  stagesQuerySchema,
  stagesReplySchema,
  validationReplySchema,
  type StageReply,
  type StageSchema,
} from "../../schemas/stages.js";
import type { MetricQueries } from "../metrics/aggregate.js";
import { stageActivities } from "./activity.js";

/** The body is the options, bare or under "options". A stage with an option of that name takes them bare. */
function optionsIn(body: JsonObject, { required, optional }: StageSchema): JsonObject {
  const isWrapped = Object.keys(body).length === 1 && ![...required, ...optional].includes("options");
  return isWrapped && isJsonObject(body.options) ? body.options : body;
}

export function stageRoutes(platform: Platform, metrics: MetricQueries, ownStages: StageSchema[]): Route[] {
  const { documents } = platform;

  async function allStages(tenant: string, filter: RecordingFilter): Promise<Map<string, StageReply>> {
    const [registered, activities] = await Promise.all([
      documents.list<StageSchema>(tenant, STAGES),
      stageActivities(platform, metrics, tenant, filter),
    ]);
    const stages = new Map<string, StageReply>();
    const describe = (schema: StageSchema, source: StageReply["source"]): void =>
      void stages.set(schema.name, { ...schema, source, activity: activities.get(schema.name) ?? null });
    for (const name of activities.keys()) describe(schemaWithoutOptions(name, ""), "events");
    for (const schema of ownStages) describe(schema, "cupel");
    for (const { body } of registered) describe(body, "registered");
    return stages;
  }

  return [
    route({
      method: "GET",
      path: "/api/v1/stages",
      scope: "read",
      summary: "List stages with their schemas, durations, failures and lineage",
      query: stagesQuerySchema,
      response: stagesReplySchema,
      async handle({ tenant, query }) {
        const stages = await allStages(tenant, query);
        const { items, next_cursor } = pageById([...stages.values()], query, ({ name }) => name);
        return { stages: items, next_cursor };
      },
    }),
    route({
      method: "GET",
      path: "/api/v1/stages/:name",
      scope: "read",
      summary: "Get a stage",
      query: stageQuerySchema,
      response: stageReplySchema,
      async handle({ tenant, params: { name }, query }) {
        const stage = (await allStages(tenant, query)).get(name);
        if (stage === undefined) throw noSuchStage(name);
        return stage;
      },
    }),
    route({
      method: "POST",
      path: "/api/v1/stages/:name/validate",
      scope: "read",
      summary: "Check options against a stage's schema, and apply its defaults",
      body: stageBody(),
      response: validationReplySchema,
      async handle({ tenant, params: { name }, body }) {
        const registered = await documents.get<StageSchema>(tenant, STAGES, name);
        const schema = registered?.body ?? ownStages.find((stage) => stage.name === name);
        if (schema === undefined) throw noSuchStage(name);
        const { validateStageOptions } = await import("../../analysis/stages/index.js");
        return validateStageOptions(schema, optionsIn(body, schema));
      },
    }),
  ];
}
