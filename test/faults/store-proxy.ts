import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";

export interface Statement {
  /** The SQL, without an insert's rows. */
  text: string;
  /** The table, if it is an insert. */
  insertsInto?: string;
  /** Passes it on to ClickHouse, and gives the reply. */
  apply(): Promise<Response>;
}

/** Gives the reply to send back, or nothing to cut the connection. */
export type Interceptor = (statement: Statement) => Promise<Response | undefined>;

const passThrough: Interceptor = (statement) => statement.apply();

/** Stands between Cupel and ClickHouse, so that a test can strike between any two statements. */
export class StoreProxy {
  intercept = passThrough;
  /** Set CUPEL_FAULTS_DEDUPLICATION=off to see the suite fail. */
  deduplicates = process.env.CUPEL_FAULTS_DEDUPLICATION !== "off";
  readonly #server = createServer((request, response) => {
    this.#handle(request, response).catch(() => response.destroy());
  });

  constructor(private readonly upstream: string) {
    // Only the test may cut a connection.
    this.#server.keepAliveTimeout = 0;
  }

  /** The upstream URL, with its credentials and database, by way of this proxy. */
  async listen() {
    await once(this.#server.listen(0, "127.0.0.1"), "listening");
    const url = new URL(this.upstream);
    url.host = `127.0.0.1:${(this.#server.address() as AddressInfo).port}`;
    return url.href;
  }

  heal() {
    this.intercept = passThrough;
  }

  close() {
    this.#server.closeAllConnections();
    this.#server.close();
  }

  async #handle(request: IncomingMessage, response: ServerResponse) {
    const url = new URL(request.url!, new URL(this.upstream).origin);
    const body = await buffer(request);
    const text = url.searchParams.get("query") ?? body.toString();
    const insertsInto = /^INSERT INTO `(\w+)`/.exec(text)?.[1];
    if (insertsInto && !this.deduplicates) url.searchParams.set("insert_deduplication_token", randomUUID());
    const headers = { authorization: request.headers.authorization ?? "" };
    const reply = await this.intercept({
      text,
      insertsInto,
      apply: () => fetch(url, { method: "POST", body, headers }),
    });
    if (reply === undefined) response.destroy();
    else response.writeHead(reply.status).end(Buffer.from(await reply.arrayBuffer()));
  }
}
