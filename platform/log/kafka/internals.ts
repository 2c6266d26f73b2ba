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
export function createCluster(kafka: Kafka, readUncommitted: boolean): Cluster {
  let captured!: Cluster;
  kafka.consumer({
    groupId: "never-joined",
    allowAutoTopicCreation: false,
    readUncommitted,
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
const { createErrorFromCode } = require("kafkajs/src/protocol/error.js");
const fetchVersions = require("kafkajs/src/protocol/requests/fetch/index.js");
const decodeRecordBatch = require("kafkajs/src/protocol/recordBatch/v0/decoder.js");

function failOn(errorCode: number): void {
  if (errorCode !== 0) throw createErrorFromCode(errorCode);
}

/** Sends a request, and reads the reply with `decode` in place of kafkajs' own reader. */
function exchange<Reply>(
  broker: Broker,
  call: object,
  decode: (bytes: Buffer) => Promise<Reply>,
): Promise<Reply> {
  const { connectionPool } = broker as unknown as { connectionPool: { send(call: object): Promise<Reply> } };
  return connectionPool.send({ ...call, response: { decode, parse: async (decoded: Reply) => decoded } });
}

export function findCoordinator(broker: Broker, groupId: string): Promise<unknown> {
  const asking = broker as unknown as { findGroupCoordinator(request: object): Promise<unknown> };
  const ofAConsumerGroup = 0;
  return asking.findGroupCoordinator({ groupId, coordinatorType: ofAConsumerGroup });
}

export interface TopicState {
  /** New when the topic is made anew. */
  id: string;
  partitions: number;
  /** A bit for each operation that the ACLs allow this user, if that was asked for. */
  operations: number;
}

function encodeMetadataRequest(topic: string, withOperations: boolean): unknown {
  const noTaggedFields = 0;
  return new Encoder()
    .writeUVarInt(noTaggedFields)
    .writeUVarInt(2) // A compact array of one topic, asked for by name and not by id.
    .writeBuffer(Buffer.alloc(16))
    .writeUVarIntString(topic)
    .writeUVarInt(noTaggedFields)
    .writeBoolean(false) // Do not create the topic,
    .writeBoolean(false) // and leave out the cluster's authorised operations.
    .writeBoolean(withOperations)
    .writeUVarInt(noTaggedFields);
}

async function decodeTopicState(response: Buffer): Promise<TopicState> {
  const decoder = new Decoder(response);
  const skipTaggedFields = (): void => {
    for (let fields = decoder.readUVarInt(); fields > 0; fields--) {
      decoder.readUVarInt();
      decoder.forward(decoder.readUVarInt());
    }
  };
  const skipList = (itemBytes: number): void =>
    decoder.forward(itemBytes * Math.max(decoder.readUVarInt() - 1, 0));
  const skipString = (): void => skipList(1);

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
  failOn(decoder.readInt16());
  skipString();
  const id = response.toString("hex", decoder.offset, decoder.offset + 16);
  decoder.forward(16 + 1); // The id, and whether the topic is internal.
  const partitions = decoder.readUVarInt() - 1;
  for (let partition = 0; partition < partitions; partition++) {
    decoder.forward(2 + 4 + 4 + 4); // Error code, index, leader and its epoch.
    for (let list = 0; list < 3; list++) skipList(4); // All replicas, those in sync, and those offline.
    skipTaggedFields();
  }
  return { id, partitions, operations: decoder.readInt32() };
}

/** It needs Metadata version 10, and kafkajs stops at 6. */
export function fetchTopicState(broker: Broker, topic: string, withOperations = false): Promise<TopicState> {
  const encode = async (): Promise<unknown> => encodeMetadataRequest(topic, withOperations);
  return exchange(
    broker,
    { request: { apiKey: 3, apiVersion: 10, apiName: "Metadata", encode } },
    decodeTopicState,
  );
}

/** Kafka's unit of storage. Numbers of 64 bits come as text. */
export interface RecordBatch {
  firstOffset: string;
  /** Compaction leaves this as it was, even when it takes every record. */
  lastOffsetDelta: number;
  partitionLeaderEpoch: number;
  producerId: string;
  inTransaction: boolean;
  isControlBatch: boolean;
  records: { offset: string; key: Buffer | null; value: Buffer | null }[];
}

export interface Fetched {
  batches: RecordBatch[];
  /** The transactions among the batches that were aborted. */
  aborted: { producerId: string; firstOffset: number }[];
  /** kafkajs holds the next request back for this long, as the broker's quota asks. */
  clientSideThrottleTime: number;
}

export interface FetchRequest {
  topic: string;
  partition: number;
  offset: number;
  maxBytes: number;
  maxWaitTime: number;
}

/** A batch begins with its offset (8 bytes) and the size of the rest (4), and has its format at byte 16. */
async function decodeBatches(bytes: Buffer): Promise<RecordBatch[]> {
  const batches: RecordBatch[] = [];
  for (let start = 0; start + 12 <= bytes.length;) {
    const end = start + 12 + bytes.readInt32BE(start + 8);
    // The broker cuts the last batch off at the size that was asked for.
    if (end > bytes.length) break;
    if (bytes[start + 16] !== 2)
      throw new Error("the topic holds messages in a format from before Kafka 0.11");
    batches.push(await decodeRecordBatch(new Decoder(bytes.subarray(start, end))));
    start = end;
  }
  return batches;
}

async function decodeFetched(response: Buffer): Promise<Fetched> {
  const decoder = new Decoder(response);
  const clientSideThrottleTime = decoder.readInt32();
  failOn(decoder.readInt16());
  decoder.readInt32(); // The session.
  // A client that is over its quota gets no topics.
  if (decoder.readInt32() === 0) return { batches: [], aborted: [], clientSideThrottleTime };
  decoder.readString();
  decoder.forward(4 + 4); // The number of partitions, and the index of the only one.
  failOn(decoder.readInt16());
  decoder.forward(3 * 8); // The high watermark, the last stable offset and the first offset.
  const aborted = decoder.readArray(() => ({
    producerId: decoder.readInt64().toString(),
    firstOffset: Number(decoder.readInt64()),
  }));
  decoder.readInt32(); // The preferred replica.
  const batches = await decodeBatches(decoder.readBytes() ?? Buffer.alloc(0));
  return { batches, aborted, clientSideThrottleTime };
}

/** Reads up to the first open transaction. kafkajs' own fetch leaves out empty batches, so a reader would stall at one. */
export function fetchBatches(broker: Broker, request: FetchRequest): Promise<Fetched> {
  const { topic, partition, offset, maxBytes, maxWaitTime } = request;
  const topics = [{ topic, partitions: [{ partition, fetchOffset: String(offset), maxBytes }] }];
  const call = fetchVersions.protocol({ version: 11 })({
    maxWaitTime,
    minBytes: 1,
    maxBytes,
    topics,
    rackId: "",
  });
  return exchange(broker, call, decodeFetched);
}
