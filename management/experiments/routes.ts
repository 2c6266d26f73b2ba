import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import {
  experimentSchema,
  newExperimentSchema,
  restoredExperimentSchema,
} from "../../schemas/experiments/experiments.js";
import { lifecycleOf, transitions, type Action } from "./lifecycle.js";

export function lifecycleRoutes(platform: Platform): Route[] {
  const lifecycle = lifecycleOf(platform);
  const writing = { method: "POST", scope: "manage", response: experimentSchema } as const;
  return [
    route({
      ...writing,
      path: "/api/v1/experiments",
      summary: "Start an experiment",
      status: 201,
      body: newExperimentSchema,
      handle: ({ tenant, body }) => lifecycle.start(tenant, body),
    }),
    route({
      ...writing,
      path: "/api/v1/experiments/restore",
      summary: "Restore the experiment of a bundle, with its state and times",
      status: 201,
      body: restoredExperimentSchema,
      handle: ({ tenant, body }) => lifecycle.restore(tenant, body),
    }),
    ...(Object.keys(transitions) as Action[]).map((action) =>
      route({
        ...writing,
        path: `/api/v1/experiments/:id/${action}`,
        summary: transitions[action].summary,
        async handle({ tenant, params: { id } }) {
          const experiment = await lifecycle.move(tenant, id, action);
          const bundle_url = `/api/v1/experiments/${encodeURIComponent(id)}/bundle`;
          return action === "archive" ? { ...experiment, bundle_url } : experiment;
        },
      }),
    ),
    route({
      method: "DELETE",
      path: "/api/v1/experiments/:id",
      scope: "manage",
      summary: "Delete an experiment, and hide its samples and events",
      status: 204,
      handle: ({ tenant, params }) => lifecycle.delete(tenant, params.id),
    }),
  ];
}
