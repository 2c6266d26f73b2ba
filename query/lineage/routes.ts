import { z } from "zod";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { limits } from "../../schemas/common/limits.js";
import { lineageKeys, storedId } from "../../schemas/traces/lineage.js";
import { lineageQuerySchema, lineageReplySchema, type LineageReply } from "../../schemas/traces/traces.js";
import { validate } from "../../schemas/common/validation.js";
import { readerFor, type Reader } from "../traces/stored-spans.js";
import { countContents } from "./contents.js";
import { explore } from "./explore.js";
import { LineageGraph } from "./graph.js";

const paramsSchema = z.object({ key: z.enum(lineageKeys), id: z.string().min(1).max(limits.idLength) });

async function describe(reader: Reader, graph: LineageGraph): Promise<LineageReply> {
  await explore(reader, graph);
  const { metrics, events, spans } = await countContents(reader, graph);
  const { root, nodes, truncated } = graph;
  if (nodes.length === 1 && !truncated && metrics.size + events.size + spans.size === 0) {
    const message = `Nothing has the ${root.key} ${quote(root.value)}. Check the key and the id, whose letter case counts.`;
    throw new CupelError("not_found", message);
  }
  return {
    root: root.id,
    nodes: nodes.map((node) => ({
      id: node.id,
      key: node.key,
      value: node.value,
      metrics: metrics.get(node) ?? [],
      events: events.get(node) ?? [],
      spans: spans.get(node) ?? [],
    })),
    edges: nodes.flatMap((node) => [...node.parents].map((parent) => ({ from: parent.id, to: node.id }))),
    truncated,
  };
}

export function lineageRoutes(platform: Platform): Route[] {
  return [
    route({
      method: "GET",
      path: "/api/v1/lineage/:key/:id",
      scope: "read",
      summary: "The ids above and below one id, with the metrics, events and spans under each",
      query: lineageQuerySchema,
      response: lineageReplySchema,
      async handle({ tenant, params, query }) {
        const { key, id } = validate(paramsSchema, params);
        const graph = new LineageGraph(key, storedId(key, id), query.limit);
        return describe(await readerFor(platform, tenant), graph);
      },
    }),
  ];
}
