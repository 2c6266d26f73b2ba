import { once } from "node:events";
import { createServer, type AddressInfo, type Socket } from "node:net";
import type { GrpcOptions, OtlpGrpcServer } from "./server.js";

/** Holds the gRPC port. grpc-js is slow to load and large, so that waits for the first connection. */
export class GrpcListener {
  readonly #tcp = createServer(
    { pauseOnConnect: true, noDelay: true },
    (socket) => void this.#accept(socket),
  );
  readonly #sockets = new Set<Socket>();
  #server?: Promise<OtlpGrpcServer>;
  #closed?: Promise<void>;

  constructor(private readonly options: GrpcOptions) {}

  /** Gives the port that it got. */
  async listen(host: string, port: number): Promise<number> {
    await once(this.#tcp.listen(port, host), "listening");
    this.#tcp.on("error", (error) => this.options.logger.error("The gRPC port failed to accept", error));
    return (this.#tcp.address() as AddressInfo).port;
  }

  /** Takes no new calls, and lets those in flight finish. */
  close(): Promise<void> {
    return (this.#closed ??= this.#drain());
  }

  async #drain(): Promise<void> {
    this.#tcp.close();
    try {
      await (await this.#server)?.drain();
    } finally {
      for (const socket of this.#sockets) socket.destroy();
    }
  }

  async #accept(socket: Socket): Promise<void> {
    this.#sockets.add(socket);
    socket.on("close", () => this.#sockets.delete(socket)).on("error", () => socket.destroy());
    try {
      this.#server ??= import("./server.js").then(({ OtlpGrpcServer }) => new OtlpGrpcServer(this.options));
      const server = await this.#server;
      if (socket.destroyed) return;
      // Starts the reading, which HTTP/2 expects to be under way when it takes a socket over.
      socket.read(0);
      server.adopt(socket);
    } catch (error) {
      this.options.logger.error("A gRPC connection could not be served", error);
      socket.destroy();
    }
  }
}
