// chdb behind the part of ClickHouse's HTTP interface that @clickhouse/client uses, for machines without Docker.
// Usage: node clickhouse-front.mjs PORT DATA_DIR [CONFIG_FILE]
import { randomUUID } from "node:crypto";
import { rm, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { Session } from "chdb";

const [port, dataDir, configFile] = process.argv.slice(2);
const options = { connectionArgs: configFile === undefined ? [] : [`--config-file=${configFile}`] };
/** A server holds back this much of a result. Until then, an error still gets a status of its own. */
const HELD_BYTES = 1024 * 1024;
const notSettings = new Set(["query", "query_id", "database", "default_format", "wait_end_of_query"]);
const literal = (text) => `'${text.replace(/['\\]/g, "\\$&")}'`;

// Keeps the engine open. Each request gets a session of its own, so that no setting outlives it.
const keeper = new Session(join(dataDir, "engine"), options);
keeper.query("SELECT 1");

async function* run(params, body) {
  const session = new Session(keeper.path, options);
  const file = join(dataDir, `${randomUUID()}.data`);
  try {
    const settings = [...params].filter(([name]) => !notSettings.has(name));
    if (settings.length > 0)
      session.query(`SET ${settings.map(([name, value]) => `${name} = ${literal(value)}`)}`);
    if (params.has("database")) session.query(`USE \`${params.get("database")}\``);

    let query = params.get("query") ?? body.toString();
    if (params.has("query") && body.length > 0) {
      await writeFile(file, body);
      query = query.replace(/FORMAT \w+\s*$/, (format) => `FROM INFILE ${literal(file)} ${format}`);
    }
    const format = params.get("default_format") ?? "TabSeparated";
    const isStreamed = params.has("default_format") && !params.has("wait_end_of_query");
    if (!isStreamed) yield (await session.queryAsync(query, { format })).bytes();
    else for await (const chunk of session.queryStream(query, { format })) yield Buffer.from(chunk.raw());
  } finally {
    session.close();
    await rm(file, { force: true });
  }
}

async function sendResult(pieces, response) {
  const closed = new Promise((done) => response.once("close", done));
  const held = [];
  let heldBytes = 0;
  for await (const piece of pieces) {
    held.push(piece);
    heldBytes += piece.length;
    if (heldBytes < HELD_BYTES) continue;
    await Promise.race([new Promise((done) => response.write(Buffer.concat(held.splice(0)), done)), closed]);
    if (response.destroyed) return;
  }
  response.end(Buffer.concat(held));
}

/** Once a result has begun, a server adds the error between two markers, and breaks the connection. */
function sendError(error, response, tag) {
  const message = `${error.message} (version 26.7)\n`;
  if (!response.headersSent)
    return response.writeHead(500, { "x-clickhouse-exception-code": error.clickhouseCode ?? 0 }).end(message);
  const marker = "\r\n__exception__\r\n";
  const block = `${marker}${tag}\r\n${message}${Buffer.byteLength(message)} ${tag}${marker}`;
  response.write(block, () => response.socket?.end());
}

const server = createServer(async (request, response) => {
  const url = new URL(request.url, "http://front");
  if (url.pathname === "/ping") return response.end("Ok.\n");
  const tag = randomUUID().slice(0, 16);
  response.setHeader("x-clickhouse-exception-tag", tag);
  try {
    await sendResult(run(url.searchParams, await buffer(request)), response);
  } catch (error) {
    sendError(error, response, tag);
  }
});
// Idle connections stay open. Otherwise, after a stall, one can be closed just as its client uses it again.
server.keepAliveTimeout = 0;
server.listen(Number(port), "127.0.0.1", () => console.log(`ClickHouse front on ${server.address().port}`));
