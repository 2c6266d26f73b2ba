import { randomUUID } from "node:crypto";
import kafkajs from "kafkajs";
import { hasDocker } from "./docker.js";
import { available, isOnPath } from "./prerequisites.js";
import { freePort } from "./ports.js";
import { eventually, Program, scratchFolder } from "./processes.js";

export interface Broker {
  address: string;
  stop(): Promise<unknown>;
}

export function hasKafka() {
  const canRun = (isOnPath("java") && isOnPath("mvn")) || hasDocker();
  return available(
    canRun,
    "install Java 17 and Maven (apt-get install default-jre-headless maven), or Docker",
  );
}

/** The broker of `npm run kafka`. */
export async function spawnBroker(port: number, dataDir: string, args: string[] = []) {
  const program = new Program(process.execPath, [
    "scripts/kafka.mjs",
    "--port",
    `${port}`,
    "--data-dir",
    dataDir,
    ...args,
  ]);
  await program.waitForOutput(/Kafka is listening/, 170_000);
  return program;
}

async function startContainer(port: number): Promise<Broker> {
  const { GenericContainer, Wait } = await import("testcontainers");
  const container = await new GenericContainer("apache/kafka:4.1.2")
    .withExposedPorts({ container: 9092, host: port })
    .withEnvironment({
      KAFKA_NODE_ID: "1",
      KAFKA_PROCESS_ROLES: "broker,controller",
      KAFKA_LISTENERS: "PLAINTEXT://:9092,CONTROLLER://:9093",
      KAFKA_ADVERTISED_LISTENERS: `PLAINTEXT://127.0.0.1:${port}`,
      KAFKA_CONTROLLER_LISTENER_NAMES: "CONTROLLER",
      KAFKA_CONTROLLER_QUORUM_VOTERS: "1@localhost:9093",
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1",
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0",
    })
    .withWaitStrategy(Wait.forLogMessage(/Kafka Server started/))
    .start();
  return { address: `127.0.0.1:${port}`, stop: () => container.stop() };
}

export async function startKafka(): Promise<Broker> {
  const port = await freePort();
  if (hasDocker()) return startContainer(port);
  const folder = scratchFolder();
  const program = await spawnBroker(port, folder.path, ["--voters", `1@127.0.0.1:${await freePort()}`]);
  return { address: `127.0.0.1:${port}`, stop: () => program.stop("SIGKILL").then(folder.remove) };
}

/** Flags that give a server a topic of its own. */
export function kafkaArgs(broker: Broker, topic = `cupel-${randomUUID()}`) {
  return ["--kafka", broker.address, "--kafka-topic", topic];
}

export function adminOf({ address }: Pick<Broker, "address">) {
  return new kafkajs.Kafka({ brokers: [address], logLevel: kafkajs.logLevel.NOTHING }).admin();
}

/** Kafka answers before its broker has heard of the deletion, so this also waits for that. */
export async function deleteTopic(broker: Pick<Broker, "address">, topic: string) {
  const admin = adminOf(broker);
  await admin.deleteTopics({ topics: [topic], timeout: 30_000 });
  await eventually(async () => {
    if ((await admin.listTopics()).includes(topic)) throw new Error(`The broker still has ${topic}`);
  });
  await admin.disconnect();
}
