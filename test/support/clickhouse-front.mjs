// chdb behind the part of ClickHouse's HTTP interface that @clickhouse/client uses, for machines without Docker.
// Usage: node clickhouse-front.mjs PORT DATA_DIR
import { randomUUID } from "node:crypto";
import { rm, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { Session } from "chdb";

const [port, dataDir] = process.argv.slice(2);
const notSettings = new Set(["query", "query_id", "database", "default_format", "wait_end_of_query"]);
const literal = (text) => `'${text.replace(/['\\]/g, "\\$&")}'`;

// Keeps the engine open. Each request gets a session of its own, so that no setting outlives it.
const keeper = new Session(join(dataDir, "engine"));
keeper.query("SELECT 1");

async function run(params, body) {
  const session = new Session(keeper.path);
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
    return (
      await session.queryAsync(query, { format: params.get("default_format") ?? "TabSeparated" })
    ).bytes();
  } finally {
    session.close();
    await rm(file, { force: true });
  }
}

const server = createServer(async (request, response) => {
  const url = new URL(request.url, "http://front");
  try {
    response.end(url.pathname === "/ping" ? "Ok.\n" : await run(url.searchParams, await buffer(request)));
  } catch (error) {
    response.writeHead(500, { "x-clickhouse-exception-code": error.clickhouseCode ?? 0 }).end(error.message);
  }
});
// Idle connections stay open. Otherwise, after a stall, one can be closed just as its client uses it again.
server.keepAliveTimeout = 0;
server.listen(Number(port), "127.0.0.1", () => console.log(`ClickHouse front on ${server.address().port}`));
