import { errorReply } from "../../schemas/mlflow/common.js";
import { route, type Route } from "./route.js";

/** A route of MLflow's API. Its client wants an object in every reply, and errors in its own form. */
export function mlflowRoute<Query, Body>(definition: Route<Query, Body>): Route {
  return route<Query, Body>({
    ...definition,
    summary: `MLflow: ${definition.summary}`,
    handle: async (call) => (await definition.handle(call)) ?? {},
    replyError: errorReply,
  });
}
