/* eslint-disable @typescript-eslint/no-explicit-any -- replies are checked by assertions, not by types */
import type { IncomingHttpHeaders } from "node:http";
import { text } from "node:stream/consumers";
import { startHttpServer } from "./http-server.js";

export interface Received {
  path: string;
  headers: IncomingHttpHeaders;
  text: string;
  body: any;
}

/** A webhook on loopback. `answer` gives the status, or `undefined` to leave the request hanging. */
export async function startReceiver(answer: (request: Received) => number | undefined = () => 200) {
  const received: Received[] = [];
  const server = await startHttpServer(async (request, response) => {
    const sent = await text(request);
    const entry = { path: request.url!, headers: request.headers, text: sent, body: JSON.parse(sent) };
    received.push(entry);
    const status = answer(entry);
    if (status !== undefined) response.writeHead(status, { location: "/moved" }).end();
  });
  return {
    ...server,
    received,
    notify: [{ type: "webhook", url: server.url }],
    states: () => received.map(({ body }) => body.state),
  };
}
