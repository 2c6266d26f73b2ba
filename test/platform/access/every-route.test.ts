// The routes come from the running server, so a new one is covered without a change here.
import { gunzipSync } from "node:zlib";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { ADMIN_KEY, bearer, issueKey } from "../../support/access.js";
import { expectAlerts, lossOverTen, putRule, startReceiver } from "../../support/alerts.js";
import { startCupel, type Cupel } from "../../support/cupel.js";
import { ID, MARK, markedEvents, MARKS, rule, seedTenant, TRACE_ID, unmarked } from "./marked-tenant.js";

interface Shape {
  required?: string[];
  properties?: Record<string, { enum?: string[] }>;
}

interface Operation {
  "x-scope": string;
  parameters: { name: string; in: string; required: boolean; schema?: { enum?: string[] } }[];
  requestBody?: { content: Record<string, { schema?: Shape }> };
}

interface Probe {
  name: string;
  scope: string;
  method: string;
  url: string;
  body?: string;
}

const SCOPES = ["write", "read", "manage"];
/** What a request gives for a field of each name, so as to aim at the marked tenant's data. */
const aims: Record<string, unknown> = {
  name: "loss",
  ids: [ID, "thing-2"],
  by: "condition",
  step: 1,
  features: ["condition"],
  key: "work_id",
  trace_id: TRACE_ID,
  trace_ids: [TRACE_ID],
  traceId: TRACE_ID,
  span_id: "b7ad6b7169203331",
  rule,
};

/** Other protocols' parameters are not in the OpenAPI document. */
function foreignParameters(path: string): Record<string, string> {
  const now = Math.ceil(Date.now() / 1000);
  if (path.startsWith("/jaeger")) return { service: ID };
  const range = { start: String(now - 600), end: String(now + 600), step: "60" };
  if (path.startsWith("/loki")) {
    const query = path.endsWith("/query") ? 'rate({level=~".+"}[1h])' : '{level=~".+"}';
    return { query, targetLabels: "model", ...range };
  }
  if (!path.startsWith("/prometheus")) return {};
  return { query: '{__name__=~".+"}', "match[]": '{__name__=~".+"}', time: String(now + 120), ...range };
}

function probesOf(method: string, path: string, operation: Operation): Probe[] {
  const aim = (name: string) => (name === "id" && path.includes("traces") ? TRACE_ID : (aims[name] ?? ID));
  const filled = path.replace(/\{(\w+)\}|\*/g, (_, name) =>
    path.includes("/label/") ? "model" : String(aim(name)),
  );
  const inQuery = operation.parameters.filter((parameter) => parameter.in === "query");
  const needed = inQuery
    .filter(({ required }) => required)
    .map(({ name, schema }) => [name, schema?.enum?.[0] ?? String(aim(name))]);
  const shape = operation.requestBody?.content["application/json"]?.schema;
  const fields = shape?.required?.map((name) => [name, shape.properties?.[name].enum?.[0] ?? aim(name)]);
  const body = shape && JSON.stringify(Object.fromEntries(fields ?? []));
  const formats = inQuery.find(({ name }) => name === "format")?.schema?.enum?.map((format) => ({ format }));
  return (formats ?? [{}]).map((format) => {
    const query = new URLSearchParams({
      ...Object.fromEntries(needed),
      ...foreignParameters(path),
      ...format,
    });
    return {
      name: `${method} ${path}`,
      scope: operation["x-scope"],
      method,
      url: `${filled}?${query}`,
      body,
    };
  });
}

let server: Cupel;
let probes: Probe[];

beforeAll(async () => {
  server = await startCupel({ args: ["--admin-key", ADMIN_KEY, "--notify-allow", "127.0.0.1"] });
  const paths: Record<string, Record<string, Operation>> = (await server.get("/openapi.json")).paths;
  probes = Object.entries(paths).flatMap(([path, operations]) =>
    Object.entries(operations).flatMap(([method, operation]) =>
      probesOf(method.toUpperCase(), path, operation),
    ),
  );
});
afterAll(() => server.stop());

/** Bundles are gzipped, which would hide a mark. */
async function textOf(response: Response) {
  const bytes = Buffer.from(await response.arrayBuffer());
  return (bytes[0] === 0x1f && bytes[1] === 0x8b ? gunzipSync(bytes) : bytes).toString();
}

async function send({ name, method, url, body }: Probe, headers: Record<string, string>) {
  const response = await fetch(server.url + url, { method, headers, body });
  const isEndless = response.headers.get("content-type")?.startsWith("text/event-stream");
  const text = isEndless ? await response.body!.cancel() : await textOf(response);
  return {
    name,
    status: response.status,
    isMarked: MARKS.test(JSON.stringify([text, [...response.headers]])),
    text,
  };
}

function walk(chosen: Probe[], headers: Record<string, string>) {
  return Promise.all(chosen.map((probe) => send(probe, headers)));
}

const inScope = (...scopes: string[]) => probes.filter(({ scope }) => scopes.includes(scope));
const statuses = (answers: { name: string; status: number }[]) =>
  answers.map(({ name, status }) => `${name}: ${status}`);

test("only the probes, the API's description and the console's files are public", () => {
  const isConsole = (name: string) => /^GET \/(|favicon\.ico|console(\/.*)?)$/.test(name);
  const names = inScope("public").map(({ name }) => name);
  expect(names.filter((name) => !isConsole(name)).sort()).toEqual([
    "GET /health",
    "GET /openapi.json",
    "GET /ready",
  ]);
  expect(inScope("public", "any", "admin", ...SCOPES)).toEqual(probes);
});

test("a key that only reads can reach no PUT and no DELETE", () => {
  expect(inScope("read", "any").filter(({ method }) => method === "PUT" || method === "DELETE")).toEqual([]);
});

test("every other route gives 401 without a credential, and with an unknown one", async () => {
  const closed = inScope("any", "admin", ...SCOPES);
  const heads = closed
    .filter(({ method }) => method === "GET")
    .map((probe) => ({ ...probe, method: "HEAD" }));
  expect(closed.length).toBeGreaterThan(20);
  for (const headers of [{}, { authorization: "Bearer cupel_unknown" }] as Record<string, string>[]) {
    const answers = await walk([...closed, ...heads], headers);
    expect(statuses(answers.filter(({ status }) => status !== 401))).toEqual([]);
  }
});

test.each([...SCOPES, "admin"])(
  "every %s route gives 403 to a key with all the other scopes",
  async (scope) => {
    const { api } = await issueKey(
      server.url,
      "scoped",
      SCOPES.filter((other) => other !== scope),
    );
    const answers = await walk(inScope(scope), api.headers);
    expect(new Set(answers.map(({ status }) => status))).toEqual(new Set([403]));
  },
);

test("no route shows one tenant anything of another's, or lets it change anything", async () => {
  const owner = (await issueKey(server.url, "owner")).api;
  const intruder = { ...(await issueKey(server.url, "intruder")).api.headers, "x-scope-orgid": "owner" };
  const reads = inScope("public", "any", "read");
  const beforeSeeding = await walk(reads, intruder);
  await seedTenant(owner);

  // The same requests do find the marks when the owner makes them, and they fill every cache first.
  const revealing = async (chosen: Probe[]) =>
    (await walk(chosen, owner.headers)).filter(({ isMarked }) => isMarked).map(({ name }) => name);
  const revealed = await revealing(reads);
  expect(revealed).toEqual(
    expect.arrayContaining([
      "POST /api/v1/query",
      "GET /api/v1/events",
      "GET /loki/api/v1/query_range",
      "GET /api/v1/dead-letters",
    ]),
  );

  const afterSeeding = await walk(reads, intruder);
  expect(statuses(afterSeeding)).toEqual(statuses(beforeSeeding));
  const changes = await walk(inScope("write", "manage", "admin"), intruder);
  expect([...afterSeeding, ...changes].filter(({ isMarked }) => isMarked)).toEqual([]);

  // A join that forgets the tenant shows only to someone who has the same names and ids.
  const twin = (await issueKey(server.url, "twin")).api;
  await seedTenant(twin, unmarked);
  const asTwin = [
    ...(await walk(reads, twin.headers)),
    ...(await walk(inScope("write", "manage"), twin.headers)),
  ];
  expect(asTwin.filter(({ isMarked }) => isMarked)).toEqual([]);
  const changeable = reads.filter(
    ({ name }) => /^GET \/api\/v1\/\w+\/\{\w+\}$/.test(name) && revealed.includes(name),
  );
  expect(await revealing(changeable)).toEqual(changeable.map(({ name }) => name));
  expect(await bearer(server.url, ADMIN_KEY).get("/metrics")).not.toMatch(/owner|intruder|zqxmark/);
}, 400_000);

test("no route, stream or log line shows a reader the secrets of a rule's receivers", async () => {
  const receiver = await startReceiver(({ path }) => (path.startsWith("/hook") ? 200 : 302));
  onTestFinished(receiver.stop);
  const { api: owner } = await issueKey(server.url, "notified");
  const { api: reader } = await issueKey(server.url, "notified", ["read"]);
  const stream = await fetch(`${server.url}/api/v1/stream`, { headers: reader.headers });
  await seedTenant(owner, unmarked);
  const notify = [
    { type: "webhook", url: `${receiver.url}/hook?token=${MARK}`, secret: MARK },
    { type: "slack", url: `${receiver.url}/${MARK}` },
    { type: "alertmanager", url: `http://me:${MARK}@127.0.0.1:${receiver.port}` },
  ];
  await putRule(owner, ID, { ...lossOverTen, notify });
  await putRule(owner, ID, { ...(await reader.get(`/api/v1/rules/${ID}`)), severity: "critical" });
  await owner.send({ name: "loss", value: 11, run_id: ID, experiment_id: ID });
  const deliveries = [{ state: "delivered" }, { state: "failed" }, { state: "failed" }];
  const [alert] = await expectAlerts(reader, [{ deliveries }], "?state=firing");
  expect(receiver.received.map(({ path }) => path)).toContain(`/hook?token=${MARK}`);

  await owner.call("POST", `/api/v1/experiments/${ID}/stop`);
  await owner.call("POST", `/api/v1/experiments/${ID}/archive`);
  const answers = await walk(inScope("public", "any", "read"), reader.headers);
  expect(answers.filter(({ isMarked }) => isMarked)).toEqual([]);
  expect(statuses(answers)).toContain("GET /api/v1/experiments/{id}/bundle: 200");
  await owner.send({ name: "sentinel", value: 1 });
  let heard = "";
  for await (const text of stream.body!.pipeThrough(new TextDecoderStream())) {
    heard += text;
    if (heard.includes("sentinel")) break;
  }
  expect(heard).toContain(alert.id);
  expect(
    JSON.stringify([
      heard,
      await reader.get(`/api/v1/alerts/${alert.id}`),
      server.program.stdout,
      server.program.stderr,
    ]),
  ).not.toMatch(MARKS);
}, 400_000);

test("no route shows anything of what has been erased", async () => {
  const { api } = await issueKey(server.url, "erasing");
  const reads = inScope("any", "read");
  const revealing = async () =>
    (await walk(reads, api.headers)).filter(({ isMarked }) => isMarked).map(({ name }) => name);
  // What is configured is not erased, so only the data is marked.
  await seedTenant(api, (body, path) => (path.endsWith("?wait=true") ? body : unmarked(body)));
  expect(await revealing()).toContain("GET /api/v1/events");
  await api.call("POST", "/api/v1/erasures", { from: "1900-01-01T00:00:00Z" });
  expect(await revealing()).toEqual([]);
}, 400_000);

test("the live stream carries nothing of another tenant", async () => {
  const [owner, listener] = [await issueKey(server.url, "streamer"), await issueKey(server.url, "listener")];
  const stream = await fetch(`${server.url}/api/v1/stream`, { headers: listener.api.headers });
  await owner.api.call("POST", "/api/v1/events?wait=true", markedEvents());
  await listener.api.send({ name: "sentinel", value: 1 });
  let heard = "";
  for await (const text of stream.body!.pipeThrough(new TextDecoderStream())) {
    heard += text;
    if (heard.includes("sentinel")) break;
  }
  expect([heard.includes("sentinel"), MARKS.test(heard)]).toEqual([true, false]);
});
