/* eslint-disable @typescript-eslint/no-explicit-any -- replies are checked by assertions, not by types */
import { once } from "node:events";
import { createServer, type IncomingHttpHeaders } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";

export interface Received {
  path: string;
  headers: IncomingHttpHeaders;
  text: string;
  body: any;
}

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
