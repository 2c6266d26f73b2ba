import { alerts } from "./alerts.js";
import { build } from "./design.js";
import { ensembles } from "./ensembles.js";
import { gateway } from "./gateway.js";
import { llm } from "./llm.js";
import { logs } from "./logs.js";
import { pipeline } from "./pipeline.js";
import { training } from "./training.js";

export const dashboardFolder = new URL("../dashboards/", import.meta.url);

/** The text of each dashboard, by its file name. */
export function dashboardFiles(): Map<string, string> {
  const designs = [pipeline, llm, training, ensembles, gateway, logs, alerts];
  return new Map(
    designs.map((design) => [`${design.uid}.json`, `${JSON.stringify(build(design), null, 2)}\n`]),
  );
}
