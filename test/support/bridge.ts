import { once } from "node:events";
import { createServer, type IncomingHttpHeaders } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";

export interface Caught {
  path: string;
  headers: IncomingHttpHeaders;
  text: string;
}

export type Response = { status: number; headers?: Record<string, string>; body?: string };

/** A loopback target that keeps every request and answers as the test says. */
export async function startTarget(answer: (request: Caught) => Response | Promise<Response>) {
  const requests: Caught[] = [];
  const server = createServer(async (request, response) => {
    try {
      const caught = {
        path: request.url!,
        headers: request.headers,
        text: gunzipSync(await buffer(request)).toString(),
      };
      requests.push(caught);
      const { status, headers, body } = await answer(caught);
      response.writeHead(status, headers).end(body);
    } catch {
      response.destroy();
    }
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    requests,
    stop: () => void server.close().closeAllConnections(),
  };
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
