import { GrpcListener } from "../../ingest/grpc/listener.js";
import { influxHandshakeRoutes } from "../../ingest/line-protocol/handshake.js";
import { ingestRoutes } from "../../ingest/routes.js";
import { messageOf } from "../../schemas/common/errors.js";
import { readTls } from "../settings/access.js";
import { DEFAULT_GRPC_PORT } from "../settings/grpc.js";
import type { Feature, Services } from "./feature.js";

function listenProblem(cause: unknown, host: string, port: number): string {
  return (cause as NodeJS.ErrnoException).code === "EADDRINUSE"
    ? `Port ${port} on ${host} is already in use. Stop what is using it, or choose another with --grpc-port.`
    : `Cannot listen on ${host}:${port}: ${messageOf(cause)}. Check --host and --grpc-port.`;
}

async function startGrpc(services: Services): Promise<void> {
  const { config, platform, gate, bodies, receiver, shutdown, draining } = services;
  const { host, grpcPort, maxBodyBytes } = config;
  if (grpcPort === "off") return;
  const { logger } = platform;
  const listener = new GrpcListener({ gate, bodies, receiver, logger, maxBodyBytes, tls: readTls(config) });
  const wanted = grpcPort ?? DEFAULT_GRPC_PORT;
  try {
    const port = await listener.listen(host, wanted);
    const address = `${host.includes(":") ? `[${host}]` : host}:${port}`;
    services.onListening(() => console.log(`OTLP/gRPC is on ${address}`));
  } catch (cause) {
    const problem = listenProblem(cause, host, wanted);
    if (grpcPort !== undefined) throw new Error(problem, { cause });
    return logger.warn(`OTLP/gRPC is off. ${problem}`);
  }
  // It drains beside HTTP. The shutdown step waits for the same promise, and reports a failure.
  draining.addEventListener("abort", () => void listener.close().catch(() => undefined));
  shutdown.add(() => listener.close());
}

/** Every way to send data that `ingest/protocols.ts` lists, over HTTP and gRPC. */
export const protocols: Feature = async (services) => {
  const { platform, receiver, has } = services;
  if (!has("ingest")) return [];
  await startGrpc(services);
  return [...ingestRoutes(receiver, platform.intake), ...influxHandshakeRoutes()];
};
