// Runs a real Apache Kafka broker on loopback, for development and tests. It needs Java 17 and Maven.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { delimiter, join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";

const KAFKA_VERSION = "4.1.2";
const CLUSTER_ID = "Y3VwZWwtZGV2ZWxvcG1lbg";
const cache = resolve(import.meta.dirname, "../.cache");

const usage = `Usage: npm run kafka -- [options]

Runs Apache Kafka ${KAFKA_VERSION} in the foreground, on 127.0.0.1, in KRaft mode.

  --port <port>      the broker's port (default: 9092)
  --data-dir <path>  where it keeps its data (default: .cache/kafka-data)
  --node-id <id>     this node's id, in a cluster of several (default: 1)
  --voters <list>    every node's controller, as id@127.0.0.1:port,...
                     (default: this node alone, on the first free port above --port)
  --set <key=value>  a further broker setting; may be repeated
  --scram-user <name:password>
                     a user for both SCRAM mechanisms, in a new data folder; may be repeated
  --fetch-only       download the broker and exit`;

const pom = `<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>cupel</groupId><artifactId>broker</artifactId><version>1</version>
  <dependencies>
    <dependency><groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>${KAFKA_VERSION}</version></dependency>
    <dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version></dependency>
  </dependencies>
</project>`;

function run(program, args, remedy) {
  const result = spawnSync(program, args, { encoding: "utf8" });
  if (result.error?.code === "ENOENT") throw new Error(`${program} is not installed. ${remedy}`);
  if (result.status !== 0) throw new Error(`${program} failed:\n${result.stdout}${result.stderr}`);
}

function resolveClasspath() {
  const file = join(cache, `kafka-${KAFKA_VERSION}.classpath`);
  const known = existsSync(file) ? readFileSync(file, "utf8").trim() : undefined;
  if (known?.split(delimiter).every((jar) => existsSync(jar))) return known;

  console.error(`Fetching Kafka ${KAFKA_VERSION} with Maven...`);
  mkdirSync(cache, { recursive: true });
  writeFileSync(join(cache, "pom.xml"), pom);
  const draft = `${file}.${process.pid}`;
  const goal = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:build-classpath";
  run(
    "mvn",
    ["-q", "-B", "-f", join(cache, "pom.xml"), goal, `-Dmdep.outputFile=${draft}`],
    "Install Maven.",
  );
  renameSync(draft, file);
  return readFileSync(file, "utf8").trim();
}

async function isFree(port) {
  const server = createServer().listen(port, "127.0.0.1");
  const isListening = await once(server, "listening").catch(() => false);
  await new Promise((done) => server.close(done));
  return isListening !== false;
}

/** Not a port of the system's choosing, which could go to any outgoing connection while Java starts. */
async function controllerPort(brokerPort) {
  for (let port = brokerPort + 1; port <= 65535; port++) {
    if (await isFree(port)) return port;
  }
  throw new Error(`The controller needs a free port above ${brokerPort}. Choose a lower one with --port.`);
}

async function brokerSettings(options, dataDir) {
  const id = options["node-id"];
  const voters = options.voters ?? `${id}@127.0.0.1:${await controllerPort(Number(options.port))}`;
  const controller = voters.split(",").find((voter) => voter.startsWith(`${id}@`));
  if (controller === undefined) throw new Error(`--voters does not list node ${id}.`);
  const replicas = Math.min(voters.split(",").length, 3);
  return [
    "process.roles=broker,controller",
    `node.id=${id}`,
    `controller.quorum.voters=${voters}`,
    "controller.listener.names=CONTROLLER",
    `listeners=PLAINTEXT://127.0.0.1:${options.port},CONTROLLER://${controller.split("@")[1]}`,
    `log.dirs=${join(dataDir, "logs").replaceAll("\\", "/")}`,
    `offsets.topic.replication.factor=${replicas}`,
    "offsets.topic.num.partitions=3",
    `transaction.state.log.replication.factor=${replicas}`,
    "transaction.state.log.min.isr=1",
    "group.initial.rebalance.delay.ms=0",
    "auto.create.topics.enable=false",
    ...options.set,
  ].join("\n");
}

function scramArguments(user) {
  const [, name, password] = /^([^:]+):(.+)$/.exec(user) ?? [];
  if (name === undefined) throw new Error("--scram-user must be name:password.");
  return [256, 512].flatMap((bits) => [
    "--add-scram",
    `SCRAM-SHA-${bits}=[name=${name},password=${password}]`,
  ]);
}

async function announceWhenListening(port, broker) {
  while (broker.exitCode === null && broker.signalCode === null) {
    const socket = connect(port, "127.0.0.1");
    const isOpen = await once(socket, "connect").catch(() => false);
    socket.destroy();
    if (isOpen) return console.log(`Kafka is listening on 127.0.0.1:${port}`);
    await sleep(200);
  }
}

async function main() {
  const { values: options } = parseArgs({
    options: {
      port: { type: "string", default: "9092" },
      "data-dir": { type: "string", default: join(cache, "kafka-data") },
      "node-id": { type: "string", default: "1" },
      voters: { type: "string" },
      set: { type: "string", multiple: true, default: [] },
      "scram-user": { type: "string", multiple: true, default: [] },
      "fetch-only": { type: "boolean" },
      help: { type: "boolean", short: "h" },
    },
  });
  if (options.help) return console.log(usage);
  const port = Number(options.port);
  if (!Number.isInteger(port) || port < 1 || port > 65535) throw new Error("--port must be from 1 to 65535.");
  const java = ["-cp", resolveClasspath(), "-Dorg.slf4j.simpleLogger.defaultLogLevel=error"];
  if (options["fetch-only"]) return;

  if (!(await isFree(port))) throw new Error(`Port ${port} is already in use. Choose another with --port.`);
  const dataDir = resolve(process.env.INIT_CWD ?? ".", options["data-dir"]);
  const properties = join(dataDir, "server.properties");
  mkdirSync(dataDir, { recursive: true });
  writeFileSync(properties, await brokerSettings(options, dataDir));
  if (!existsSync(join(dataDir, "logs", "meta.properties"))) {
    const format = ["kafka.tools.StorageTool", "format", "-t", CLUSTER_ID, "-c", properties];
    const users = options["scram-user"].flatMap(scramArguments);
    run("java", [...java, "-XX:TieredStopAtLevel=1", ...format, ...users], "Install Java 17 or later.");
  }

  const broker = spawn("java", [...java, "-Xmx1g", "kafka.Kafka", properties], { stdio: "inherit" });
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => broker.kill("SIGTERM"));
  void announceWhenListening(port, broker);
  const [code] = await once(broker, "exit");
  // Java reports an orderly stop on a signal as 128 plus its number.
  process.exitCode = code === 143 || code === 130 ? 0 : (code ?? 1);
}

await main().catch((error) => {
  console.error(error.message);
  process.exit(1);
});
