import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import type { JsonObject } from "../../schemas/common/json.js";
import {
  noSuchStage,
  stageBody,
  stageDefinitionSchema,
  stageLimits,
  STAGES,
  type StageSchema,
} from "../../schemas/stages.js";

/** A stage as GET gives it can be sent back. */
async function definitionOf(
  name: string,
  { source: _source, activity: _activity, ...body }: JsonObject,
): Promise<StageSchema> {
  if (body.name !== undefined && body.name !== name) {
    const cause = `"name" is ${quote(body.name)}, but the path names ${quote(name)}`;
    throw new CupelError("invalid_request", `${cause}. Make them the same, or leave "name" out.`);
  }
  const { readStageSchema } = await import("../../analysis/stages/index.js");
  return readStageSchema({ name, ...body });
}

export function stageRegistryRoutes({ intake, documents }: Platform, ownStages: StageSchema[]): Route[] {
  function refuseOwn(name: string): void {
    if (!ownStages.some((stage) => stage.name === name)) return;
    const message = `${quote(name)} is one of Cupel's own stages, which cannot be changed. Use another name.`;
    throw new CupelError("conflict", message);
  }

  return [
    route({
      method: "PUT",
      path: "/api/v1/stages/:name",
      scope: "manage",
      summary: "Register a stage's schema, or replace it",
      body: stageBody(stageDefinitionSchema),
      response: stageDefinitionSchema,
      async handle({ tenant, params: { name }, body }) {
        refuseOwn(name);
        const schema = await definitionOf(name, body);
        const existing = (await documents.snapshot(STAGES)).get(tenant);
        if (existing !== undefined && existing.size >= stageLimits.stages && !existing.has(name))
          throw new CupelError(
            "conflict",
            `There are ${stageLimits.stages} stages, which is the limit. Delete some.`,
          );
        await intake.change(tenant, { collection: STAGES, id: name, body: schema });
        return schema;
      },
    }),
    route({
      method: "DELETE",
      path: "/api/v1/stages/:name",
      scope: "manage",
      summary: "Delete a stage's schema. Its events stay",
      status: 204,
      async handle({ tenant, params: { name } }) {
        if ((await documents.get(tenant, STAGES, name)) === undefined) {
          refuseOwn(name);
          throw noSuchStage(name);
        }
        await intake.change(tenant, { collection: STAGES, id: name, body: null });
      },
    }),
  ];
}
