// The real ZooKeeper, on loopback. It is fetched with Maven, as the Kafka broker is.
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { delimiter, join } from "node:path";
import { freePort } from "./ports.js";
import { eventually, Program, projectRoot, scratchFolder } from "./processes.js";

const VERSION = "3.9.6";
const artifacts = [
  ["org.apache.zookeeper", "zookeeper", VERSION],
  ["io.dropwizard.metrics", "metrics-core", "4.1.12.1"],
  ["org.xerial.snappy", "snappy-java", "1.1.10.5"],
];

async function resolveClasspath() {
  const folder = join(projectRoot, ".cache", `zookeeper-${VERSION}`);
  const [pom, file] = [join(folder, "pom.xml"), join(folder, "classpath")];
  const known = existsSync(file) ? readFileSync(file, "utf8") : undefined;
  if (known?.split(delimiter).every((jar) => existsSync(jar))) return known;

  const coordinates = ([group, name, version]: string[]) =>
    `<groupId>${group}</groupId><artifactId>${name}</artifactId><version>${version}</version>`;
  const dependencies = artifacts.map((artifact) => `<dependency>${coordinates(artifact)}</dependency>`);
  mkdirSync(folder, { recursive: true });
  writeFileSync(
    pom,
    `<project><modelVersion>4.0.0</modelVersion>${coordinates(["cupel", "zookeeper", "1"])}
     <dependencies>${dependencies.join("")}</dependencies></project>`,
  );
  const goal = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:build-classpath";
  const maven = new Program("mvn", ["-q", "-B", "-f", pom, goal, `-Dmdep.outputFile=${file}.new`]);
  if ((await maven.exited) !== 0) throw new Error(`Maven could not fetch ZooKeeper:\n${maven.stdout}`);
  renameSync(`${file}.new`, file);
  return readFileSync(file, "utf8");
}

export async function startZooKeeper() {
  const folder = scratchFolder();
  const port = await freePort();
  const config = join(folder.path, "zoo.cfg");
  const settings = [`dataDir=${folder.path}`, "clientPortAddress=127.0.0.1", `clientPort=${port}`];
  writeFileSync(config, [...settings, "admin.enableServer=false", "forceSync=no"].join("\n"));
  const main = "org.apache.zookeeper.server.ZooKeeperServerMain";
  const program = new Program("java", ["-Xmx200m", "-cp", await resolveClasspath(), main, config]);
  await eventually(async () => {
    const socket = connect(port, "127.0.0.1");
    await once(socket, "connect").finally(() => socket.destroy());
  });
  return { port, stop: () => program.stop("SIGKILL").then(folder.remove) };
}
