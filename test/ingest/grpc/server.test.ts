import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect, createServer, type AddressInfo } from "node:net";
import {
  Client,
  compressionAlgorithms,
  credentials,
  Metadata,
  status,
  type ServiceError,
} from "@grpc/grpc-js";
import protobuf from "protobufjs";
import { afterAll, beforeAll, describe, expect, onTestFinished } from "vitest";
import { grpcStatusOf } from "../../../ingest/grpc/status.js";
import { CupelError } from "../../../schemas/common/errors.js";
import { makeCertificate } from "../../support/certificate.js";
import { runCupel, startCupel, type Cupel } from "../../support/cupel.js";
import { test } from "../../support/fixtures.js";
import { encodeOtlpMetrics, metricsRequest } from "../../support/otlp.js";
import { hasProgram } from "../../support/prerequisites.js";
import { eventually } from "../../support/processes.js";
import { grpcAddressOf } from "../../support/spans.js";

const EXPORT = "/opentelemetry.proto.collector.metrics.v1.MetricsService/Export";
const BODY_LIMIT = 500_000;
const asBytes = (bytes: Buffer) => bytes;

function gauge(name: string, dataPoints: object[] = [{ asDouble: 1 }]) {
  return encodeOtlpMetrics(metricsRequest([{ name, gauge: { dataPoints } }]));
}

async function clientOf(server: Cupel, options = {}, security = credentials.createInsecure()) {
  const client = new Client(await grpcAddressOf(server), security, options);
  onTestFinished(() => client.close());
  return client;
}

function exportTo(client: Client, body: Buffer, headers = {}) {
  return new Promise<{ error: ServiceError | null; reply?: Buffer }>((resolve) => {
    const metadata = Metadata.fromHttp2Headers(headers);
    client.makeUnaryRequest(EXPORT, asBytes, asBytes, body, metadata, (error, reply) =>
      resolve({ error, reply }),
    );
  });
}

describe("a running server", () => {
  let small: Cupel;
  beforeAll(async () => void (small = await startCupel({ args: ["--max-body-bytes", `${BODY_LIMIT}`] })));
  afterAll(() => small.stop());

  test("takes a large first message, an empty one, and says what it refused", async () => {
    const [client, cupel] = [await clientOf(small), small.newTenant()];
    const points = [...Array.from({ length: 20_000 }, () => ({ asDouble: 2 })), {}];
    const { reply } = await exportTo(client, gauge("heat", points), cupel.headers);
    const partialSuccess = protobuf.Reader.create(protobuf.Reader.create(reply!).skip(1).bytes());
    expect(partialSuccess.skip(1).int32()).toBe(1);
    expect(partialSuccess.skip(1).string()).toContain("20000");
    expect(await exportTo(client, Buffer.alloc(0))).toEqual({ error: null, reply: Buffer.alloc(0) });
    await eventually(async () => expect(await cupel.figures("heat", ["sum"])).toEqual({ sum: 40_000 }));
  });

  test.for(["identity", "gzip"] as const)(
    "refuses bad %s messages with codes that are not retried",
    async (name) => {
      const client = await clientOf(small, {
        "grpc.default_compression_algorithm": compressionAlgorithms[name],
      });
      const codeOf = async (body: Buffer, headers = {}) =>
        (await exportTo(client, body, headers)).error?.code;
      expect(await codeOf(Buffer.from([0x0a, 0x7f, 1]))).toBe(status.INVALID_ARGUMENT);
      expect(await codeOf(gauge("a"), { "x-scope-orgid": "no spaces" })).toBe(status.INVALID_ARGUMENT);
      expect(await codeOf(Buffer.alloc(BODY_LIMIT + 1))).toBe(status.RESOURCE_EXHAUSTED);
      expect(await codeOf(gauge("a"))).toBeUndefined();
    },
  );

  test("outlives a client that speaks HTTP/1 to the gRPC port", async () => {
    await expect(fetch(`http://${await grpcAddressOf(small)}/v1/metrics`)).rejects.toThrow();
    expect((await exportTo(await clientOf(small), gauge("a"))).error).toBeNull();
  });
});

test("a passing fault is UNAVAILABLE, with its delay as RetryInfo", () => {
  const { root } = protobuf.parse(`syntax = "proto3";
    message Status { int32 code = 1; string message = 2; repeated Detail details = 3; }
    message Detail { string type = 1; RetryInfo value = 2; }
    message RetryInfo { Delay delay = 1; }
    message Delay { int32 seconds = 1; }`);
  const { code, metadata } = grpcStatusOf(new CupelError("overloaded", "Busy.", { retryAfterSeconds: 2 }));
  expect(code).toBe(status.UNAVAILABLE);
  expect(
    root
      .lookupType("Status")
      .decode(metadata.get("grpc-status-details-bin")[0] as Buffer)
      .toJSON(),
  ).toEqual({
    code: status.UNAVAILABLE,
    message: "Busy.",
    details: [{ type: "type.googleapis.com/google.rpc.RetryInfo", value: { delay: { seconds: 2 } } }],
  });
});

test("with auth on, a call needs a key, and a rate limit says when to retry", async () => {
  const server = await startCupel({
    args: ["--admin-key", "a-long-admin-key-for-tests", "--rate-limit", "/v1/metrics=1/h"],
  });
  onTestFinished(async () => void (await server.stop()));
  const admin = { authorization: "Bearer a-long-admin-key-for-tests" };
  const { key } = await server.call("POST", "/api/v1/keys", { tenant: "lab", scopes: ["write"] }, admin);
  const client = await clientOf(server);
  const send = () => exportTo(client, gauge("a"), { authorization: `Bearer ${key}` });
  expect((await exportTo(client, gauge("a"))).error?.code).toBe(status.UNAUTHENTICATED);
  expect((await send()).error).toBeNull();
  const { error } = await send();
  expect([error?.code, error?.metadata.get("grpc-status-details-bin").length]).toEqual([
    status.UNAVAILABLE,
    1,
  ]);
});

test("a call in flight finishes during shutdown, and a silent connection does not hold it up", async ({
  folder,
}) => {
  const server = await startCupel({ dataDir: folder });
  const [host, port] = (await grpcAddressOf(server)).split(":");
  const client = await clientOf(server);
  const silent = connect(Number(port), host).on("error", () => undefined);
  onTestFinished(() => void silent.destroy());
  const answer = new Promise((resolve) => {
    const call = client.makeClientStreamRequest(EXPORT, asBytes, asBytes, resolve);
    call.write(gauge("late"));
    void (async () => {
      // A later call on the same connection proves that the server has the open one.
      await exportTo(client, gauge("early"));
      server.program.signal("SIGTERM");
      await eventually(() => expect(server.get("/ready")).rejects.toThrow());
      call.end();
    })();
  });
  expect(await answer).toBeNull();
  expect(await server.program.exited).toBe(0);

  const again = await startCupel({ dataDir: folder, args: ["--grpc-port", "off"] });
  onTestFinished(async () => void (await again.stop()));
  await eventually(async () => expect(await again.figures("late", ["count"])).toEqual({ count: 1 }));
  expect(again.program.stdout + again.program.stderr).not.toContain("gRPC");
});

test("a chosen port that is taken ends the start with one line", async ({ folder }) => {
  const taken = createServer().listen(0, "127.0.0.1");
  onTestFinished(() => void taken.close());
  await once(taken, "listening");
  const { port } = taken.address() as AddressInfo;
  const { code, stderr } = await runCupel([
    "serve",
    "--port",
    "0",
    "--data-dir",
    folder,
    "--grpc-port",
    `${port}`,
  ]);
  expect(code).toBe(1);
  expect(stderr.trim().split("\n")).toEqual([expect.stringMatching(`Port ${port} .* in use.*--grpc-port`)]);
});

describe.skipIf(!hasProgram("openssl"))("with a certificate", () => {
  test("it speaks TLS", async ({ folder }) => {
    const { cert, key } = makeCertificate(folder);
    const server = await startCupel({ args: ["--tls-cert", cert, "--tls-key", key] });
    onTestFinished(async () => void (await server.stop()));
    const trusting = credentials.createSsl(readFileSync(cert));
    const secure = await clientOf(server, { "grpc.ssl_target_name_override": "localhost" }, trusting);
    expect((await exportTo(secure, gauge("a"))).error).toBeNull();
    expect((await exportTo(await clientOf(server), gauge("a"))).error?.code).toBe(status.UNAVAILABLE);
  });
});
