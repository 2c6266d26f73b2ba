// Everything that reaches past kafkajs' public API. Its version is pinned, and the log's contract
// suite runs these against a real broker.
import { createRequire } from "node:module";
import type { Broker, Cluster, Kafka } from "kafkajs";

const require = createRequire(import.meta.url);

interface RequestQueue {
  pending: unknown[];
  inflight: Map<number, { sentAt: number; requestTimeout: number; timeoutRequest(): void }>;
  requestTimeoutIntervalId?: NodeJS.Timeout;
  isConnected(): boolean;
  destroy(): void;
  scheduleCheckPendingRequests(): void;
  scheduleRequestTimeoutCheck(): void;
}

// kafkajs re-arms this timer every millisecond for the life of a connection, even with nothing queued.
const queue: RequestQueue = require("kafkajs/src/network/requestQueue/index.js").prototype;
const scheduleCheck = queue.scheduleCheckPendingRequests;
queue.scheduleCheckPendingRequests = function (this: RequestQueue): void {
  if (this.pending.length > 0) scheduleCheck.call(this);
};

// It also looks for overdue requests ten times a second on each connection. Once is enough.
queue.scheduleRequestTimeoutCheck = function (this: RequestQueue): void {
  this.destroy();
  this.requestTimeoutIntervalId = setInterval(() => {
    for (const request of this.inflight.values()) {
      if (Date.now() - request.sentAt > request.requestTimeout) request.timeoutRequest();
    }
    if (!this.isConnected()) this.destroy();
  }, 1000);
};

/** A fresh set of broker connections. kafkajs hands one out only to a consumer's partition assigner. */
export function createCluster(kafka: Kafka): Cluster {
  let captured!: Cluster;
  kafka.consumer({
    groupId: "never-joined",
    allowAutoTopicCreation: false,
    retry: { retries: 2 },
    partitionAssigners: [
      ({ cluster }) => {
        captured = cluster;
        return undefined as never;
      },
    ],
  });
  return captured;
}

const Encoder = require("kafkajs/src/protocol/encoder.js");
const Decoder = require("kafkajs/src/protocol/decoder.js");

function encodeMetadataRequest(topic: string): unknown {
  const noTaggedFields = 0;
  return new Encoder()
    .writeUVarInt(noTaggedFields)
    .writeUVarInt(2) // A compact array of one topic, asked for by name and not by id.
    .writeBuffer(Buffer.alloc(16))
    .writeUVarIntString(topic)
    .writeUVarInt(noTaggedFields)
    .writeBoolean(false) // Do not create the topic,
    .writeBoolean(false) // and leave out the cluster's
    .writeBoolean(false) // and the topic's authorised operations.
    .writeUVarInt(noTaggedFields);
}

function decodeTopicId(response: Buffer): string | undefined {
  const decoder = new Decoder(response);
  const skipTaggedFields = (): void => {
    for (let fields = decoder.readUVarInt(); fields > 0; fields--) {
      decoder.readUVarInt();
      decoder.forward(decoder.readUVarInt());
    }
  };
  const skipString = (): void => decoder.forward(Math.max(decoder.readUVarInt() - 1, 0));

  skipTaggedFields();
  decoder.readInt32(); // Throttle time.
  for (let brokers = decoder.readUVarInt() - 1; brokers > 0; brokers--) {
    decoder.readInt32(); // Node id, host, port and rack.
    skipString();
    decoder.readInt32();
    skipString();
    skipTaggedFields();
  }
  skipString(); // Cluster id, controller id, and the number of topics.
  decoder.readInt32();
  decoder.readUVarInt();
  const errorCode = decoder.readInt16();
  skipString();
  return errorCode === 0 ? response.toString("hex", decoder.offset, decoder.offset + 16) : undefined;
}

/** A topic's id, which is new when the topic is made anew. It needs Metadata version 10; kafkajs stops at 6. */
export async function fetchTopicId(broker: Broker, topic: string): Promise<string | undefined> {
  const { connectionPool } = broker as unknown as {
    connectionPool: { send(exchange: object): Promise<{ id?: string }> };
  };
  const { id } = await connectionPool.send({
    request: {
      apiKey: 3,
      apiVersion: 10,
      apiName: "Metadata",
      encode: async () => encodeMetadataRequest(topic),
    },
    response: {
      decode: async (bytes: Buffer) => ({ id: decodeTopicId(bytes) }),
      parse: async (decoded: unknown) => decoded,
    },
  });
  return id;
}
