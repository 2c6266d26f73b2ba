/* eslint-disable @typescript-eslint/no-explicit-any -- replies are checked by assertions, not by types */
import { once } from "node:events";
import { createServer, type IncomingHttpHeaders } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { expect } from "vitest";
import type { Api } from "./api.js";
import { eventually } from "./processes.js";

export interface Received {
  path: string;
  headers: IncomingHttpHeaders;
  text: string;
  body: any;
}

export type Receiver = Awaited<ReturnType<typeof startReceiver>>;

/** A webhook on loopback. `answer` gives the status, or `undefined` to leave the request hanging. */
export async function startReceiver(answer: (request: Received) => number | undefined = () => 200) {
  const received: Received[] = [];
  const server = createServer(async (request, response) => {
    const sent = await text(request);
    const entry = { path: request.url!, headers: request.headers, text: sent, body: JSON.parse(sent) };
    received.push(entry);
    const status = answer(entry);
    if (status !== undefined) response.writeHead(status, { location: "/moved" }).end();
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  const url = `http://127.0.0.1:${port}`;
  return {
    port,
    url,
    received,
    notify: [{ type: "webhook", url }],
    states: () => received.map(({ body }) => body.state),
    async stop() {
      server.closeAllConnections();
      await once(server.close(), "close");
    },
  };
}

export const lossOverTen = {
  metric: "loss",
  group_by: ["run_id"],
  condition: { type: "threshold", op: ">", value: 10 },
};

export function losses(values: (number | string)[], run_id = "r1") {
  return values.map((value) => ({ name: "loss", value, tags: { run_id } }));
}

export function putRule(cupel: Api, id: string, rule: object) {
  return cupel.call("PUT", `/api/v1/rules/${id}`, rule);
}

/** Waits until the tenant's alerts, newest first, have these fields. */
export function expectAlerts(cupel: Api, expected: object[], query = ""): Promise<any[]> {
  return eventually(async () => {
    const { alerts } = await cupel.get(`/api/v1/alerts${query}`);
    expect(alerts).toMatchObject(expected);
    return alerts;
  }, 40_000);
}
