import type { IncomingHttpHeaders } from "node:http";
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { startHttpServer } from "./http-server.js";

export interface Caught {
  path: string;
  headers: IncomingHttpHeaders;
  text: string;
}

export type Response = { status: number; headers?: Record<string, string>; body?: string };

/** A loopback target that keeps every request and answers as the test says. */
export async function startTarget(answer: (request: Caught) => Response | Promise<Response>) {
  const requests: Caught[] = [];
  const server = await startHttpServer(async (request, response) => {
    const caught = {
      path: request.url!,
      headers: request.headers,
      text: gunzipSync(await buffer(request)).toString(),
    };
    requests.push(caught);
    const { status, headers, body } = await answer(caught);
    response.writeHead(status, headers).end(body);
  });
  return { ...server, requests };
}

export function bridgeArgs(...targets: object[]) {
  return ["--bridge", JSON.stringify(targets)];
}

/** One of the bridge's own metrics for a target. */
export async function bridgeFigure(
  api: { get(path: string): Promise<string> },
  metric: string,
  target: string,
) {
  const line = new RegExp(`^cupel_bridge_${metric}\\{target="${target}"\\} (\\S+)`, "m");
  return Number(line.exec(await api.get("/metrics"))?.[1]);
}
