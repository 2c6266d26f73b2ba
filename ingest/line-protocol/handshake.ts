// What InfluxDB's clients ask before they write.
import { route, send, type Call, type Reply, type Route } from "../../platform/http/route.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { errorReply } from "./protocol.js";

/** The release of InfluxDB that has both write routes, as Cupel does. */
const VERSION = "1.8.10";
const versionHeaders = { "x-influxdb-version": VERSION, "x-influxdb-build": "Cupel" };

/** Cupel has no databases or retention policies, so there is nothing to do for these. */
const SETUP_STATEMENT = /^(CREATE\s+DATABASE|(CREATE|ALTER)\s+RETENTION\s+POLICY)\s/i;
const LISTING_STATEMENT = /^SHOW\s+DATABASES$/i;
/** A statement ends at a semicolon that is outside quotes. */
const STATEMENT = /(?:[^;"]|"(?:[^"\\]|\\.)*")+/g;
const QUERY_LENGTH = 4096;

function replyError({ status, message }: CupelError): Reply {
  return errorReply(status, message, { path: "/query" });
}

function resultOf(statement: string, index: number): object {
  if (SETUP_STATEMENT.test(statement)) return { statement_id: index };
  if (LISTING_STATEMENT.test(statement)) {
    return { statement_id: index, series: [{ name: "databases", columns: ["name"], values: [] }] };
  }
  throw new CupelError(
    "invalid_request",
    `Cupel takes InfluxDB's writes, but does not run InfluxQL such as ${quote(statement)}. Use /api/v1/query.`,
  );
}

async function answerQuery({ searchParams, readBody, reply }: Call<unknown, unknown>): Promise<unknown> {
  const text = searchParams.get("q") ?? new URLSearchParams((await readBody()).toString()).get("q") ?? "";
  if (text.trim() === "" || text.length > QUERY_LENGTH) {
    throw new CupelError("invalid_request", `"q" must hold a statement of 1 to ${QUERY_LENGTH} characters.`);
  }
  const statements = (text.match(STATEMENT) ?? []).map((statement) => statement.trim());
  const results = statements.filter((statement) => statement !== "").map(resultOf);
  return send(reply, { status: 200, headers: versionHeaders, body: { results } });
}

export function influxHandshakeRoutes(): Route[] {
  const ping = route({
    method: "GET",
    path: "/ping",
    scope: "any",
    summary: "Answer as InfluxDB does, for clients that check before they write",
    status: 204,
    handle({ searchParams, reply }) {
      const isVerbose = !["", "0", "false"].includes(searchParams.get("verbose") ?? "");
      const answer = isVerbose ? { status: 200, body: { version: VERSION } } : { status: 204 };
      return send(reply, { ...answer, headers: versionHeaders });
    },
    replyError,
  });
  const queries = (["GET", "POST"] as const).map((method) =>
    route({
      method,
      path: "/query",
      scope: "write",
      summary: "Accept the CREATE DATABASE that InfluxDB's clients send before they write",
      handle: answerQuery,
      replyError,
    }),
  );
  return [ping, ...queries];
}
