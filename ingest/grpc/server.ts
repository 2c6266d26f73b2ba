import type { IncomingHttpHeaders } from "node:http";
import type { Socket } from "node:net";
import { Server, ServerCredentials } from "@grpc/grpc-js";
import type { ConnectionInjector, Metadata, sendUnaryData, ServerReadableStream } from "@grpc/grpc-js";
import type { BodyBudget } from "../../platform/http/body-budget.js";
import type { Gate } from "../../platform/http/gate.js";
import type { Logger } from "../../platform/process/logger.js";
import { withDeadline } from "../../platform/process/waiting.js";
import { CupelError, messageOf } from "../../schemas/common/errors.js";
import { otlpLogs, otlpMetrics, otlpTraces } from "../otlp/protocol.js";
import { PROTOBUF } from "../otlp/replies.js";
import type { Envelope, Protocol } from "../receiving/protocol.js";
import type { Receiver } from "../receiving/receiver.js";
import { grpcStatusOf } from "./status.js";

const DRAIN_MILLIS = 15_000;
const HANG_UP_MILLIS = 1000;
const CALLS_PER_CONNECTION = 100;

const methods = new Map([
  ["/opentelemetry.proto.collector.metrics.v1.MetricsService/Export", otlpMetrics],
  ["/opentelemetry.proto.collector.logs.v1.LogsService/Export", otlpLogs],
  ["/opentelemetry.proto.collector.trace.v1.TraceService/Export", otlpTraces],
]);

export interface GrpcOptions {
  gate: Gate;
  bodies: BodyBudget;
  receiver: Receiver;
  logger: Logger;
  maxBodyBytes: number;
  tls?: { cert: Buffer; key: Buffer };
}

type ExportCall = ServerReadableStream<Buffer, Buffer>;

/** Messages pass through grpc-js as bytes: the decoders of the HTTP routes read them. */
const asBytes = (bytes: Buffer): Buffer => bytes;

function headersOf(metadata: Metadata): IncomingHttpHeaders & Envelope["headers"] {
  const texts = Object.entries(metadata.getMap()).filter(([, value]) => typeof value === "string");
  return Object.fromEntries(texts) as Record<string, string>;
}

async function readMessage(call: ExportCall): Promise<Buffer> {
  const messages: Buffer[] = [];
  try {
    for await (const message of call) if (messages.push(message as Buffer) > 1) break;
  } catch (cause) {
    throw new CupelError("invalid_body", "The call was cut off. Send it again.", { cause });
  }
  if (messages.length === 1) return messages[0];
  throw new CupelError("invalid_body", "Export takes exactly one message. Make one call for each.");
}

function credentialsOf({ tls }: GrpcOptions): ServerCredentials {
  if (tls === undefined) return ServerCredentials.createInsecure();
  return ServerCredentials.createSsl(null, [{ cert_chain: tls.cert, private_key: tls.key }]);
}

/** OTLP's three Export methods, on connections that are handed to it. */
export class OtlpGrpcServer {
  readonly #server: Server;
  readonly #injector: ConnectionInjector;
  readonly #inFlight = new Set<Promise<void>>();

  constructor(private readonly options: GrpcOptions) {
    this.#server = new Server({
      "grpc.max_receive_message_length": options.maxBodyBytes,
      "grpc.max_concurrent_streams": CALLS_PER_CONNECTION,
      "grpc.enable_channelz": 0,
    });
    for (const [path, protocol] of methods) {
      const handle = (call: ExportCall, respond: sendUnaryData<Buffer>): void => {
        const answered = this.#export(protocol, call)
          .then((reply) => respond(null, reply))
          .catch((error: unknown) => respond(grpcStatusOf(this.#asCupelError(error, path))))
          .finally(() => this.#inFlight.delete(answered));
        this.#inFlight.add(answered);
      };
      // The same on the wire as a unary call, but it lets the gate answer before the message is read.
      this.#server.register(path, handle, asBytes, asBytes, "clientStream");
    }
    this.#injector = this.#server.createConnectionInjector(credentialsOf(options));
  }

  adopt(socket: Socket): void {
    this.#injector.injectConnection(socket);
  }

  async drain(): Promise<void> {
    const hungUp = new Promise((resolve) => this.#server.tryShutdown(resolve));
    await withDeadline<unknown>(Promise.allSettled(this.#inFlight), DRAIN_MILLIS, () => undefined);
    await withDeadline(hungUp, HANG_UP_MILLIS, () => this.#server.forceShutdown());
  }

  async #export(protocol: Protocol, call: ExportCall): Promise<Buffer> {
    const { gate, bodies, receiver, maxBodyBytes } = this.options;
    const headers = headersOf(call.metadata);
    const [path] = protocol.routes;
    const tenant = await gate({ headers, path, scope: "write" });
    const envelope = { path, mediaType: PROTOBUF, headers, query: {}, maxBodyBytes };
    const message = await readMessage(call);
    const lease = bodies.lease();
    try {
      lease.take(message.length);
      const { tally } = await receiver.receive(protocol, tenant, message, envelope);
      return Buffer.from(protocol.reply(tally, envelope).body as Uint8Array);
    } finally {
      lease.release();
    }
  }

  /** Senders drop their data on INTERNAL, and keep it on UNAVAILABLE. */
  #asCupelError(error: unknown, path: string): CupelError {
    if (error instanceof CupelError) return error;
    this.options.logger.error(`gRPC ${path} failed`, error);
    return new CupelError("log_unavailable", `Cupel failed unexpectedly: ${messageOf(error)}`);
  }
}
