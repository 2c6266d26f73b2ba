import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { makeCertificate } from "../support/certificate.js";
import { runCupel } from "../support/cupel.js";
import { spawnBroker } from "../support/kafka.js";
import { hasProgram } from "../support/prerequisites.js";
import { freePort } from "../support/ports.js";
import { eventually, scratchFolder, type Program } from "../support/processes.js";
import { Deployment } from "./deployment.js";
import { Traffic } from "./traffic.js";

function brokerFolder(brokers: Program[]) {
  const folder = scratchFolder();
  onTestFinished(async () => {
    await Promise.all(brokers.map((broker) => broker.stop("SIGKILL")));
    folder.remove();
  });
  return folder.path;
}

describe.skipIf(!hasProgram("java", "default-jre-headless") || !hasProgram("mvn", "maven"))(
  "brokers",
  { timeout: 400_000 },
  () => {
    test("one broker of three is killed, and then all are down", async () => {
      const brokers: Program[] = [];
      const folder = brokerFolder(brokers);
      const ports = await Promise.all(Array.from({ length: 6 }, () => freePort()));
      const voters = [0, 1, 2].map((id) => `${id}@127.0.0.1:${ports[3 + id]}`).join(",");
      const quickFailover = [
        "--set",
        "broker.session.timeout.ms=5000",
        "--set",
        "broker.heartbeat.interval.ms=500",
      ];
      const startAll = () =>
        Promise.all(
          [0, 1, 2].map(async (id) => {
            brokers[id] = await spawnBroker(ports[id], join(folder, `${id}`), [
              "--node-id",
              `${id}`,
              "--voters",
              voters,
              ...quickFailover,
            ]);
          }),
        );
      await startAll();

      const deployment = new Deployment([
        "--kafka",
        ports
          .slice(0, 3)
          .map((port) => `127.0.0.1:${port}`)
          .join(","),
      ]);
      const node = await eventually(() => deployment.start());
      const traffic = new Traffic(() => [node]).start(2, 100);
      await traffic.flows(20);
      await brokers[0].stop("SIGKILL");
      await traffic.flows(20);

      await Promise.all(brokers.map((broker) => broker.stop("SIGKILL")));
      const refusal = await node.request("POST", "/api/v1/events", { name: "m", value: 1 });
      expect([refusal.status, refusal.headers.get("retry-after")]).toEqual([503, "1"]);
      expect([
        (await node.request("GET", "/health")).status,
        (await node.request("GET", "/ready")).status,
      ]).toEqual([200, 503]);
      await startAll();
      await traffic.flows(20);
      await traffic.expectExactlyOnce(node);
    });

    test.skipIf(!hasProgram("openssl"))("a broker that demands TLS and SASL", async () => {
      const brokers: Program[] = [];
      const folder = brokerFolder(brokers);
      const { cert, key } = makeCertificate(folder);
      const store = join(folder, "store.pem");
      writeFileSync(store, readFileSync(key, "utf8") + readFileSync(cert, "utf8"));

      const [plain, secure, controller] = await Promise.all([freePort(), freePort(), freePort()]);
      const settings = [
        `listeners=PLAINTEXT://127.0.0.1:${plain},SASL_SSL://localhost:${secure},CONTROLLER://127.0.0.1:${controller}`,
        "listener.security.protocol.map=PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT",
        "ssl.keystore.type=PEM",
        `ssl.keystore.location=${store}`,
        "sasl.enabled.mechanisms=PLAIN",
        'listener.name.sasl_ssl.plain.sasl.jaas.config=org.apache.kafka.common.security.plain.PlainLoginModule required user_cupel="secret";',
      ];
      const args = [
        "--voters",
        `1@127.0.0.1:${controller}`,
        ...settings.flatMap((setting) => ["--set", setting]),
      ];
      brokers.push(await spawnBroker(plain, join(folder, "broker"), args));

      const deployment = new Deployment([
        "--kafka",
        `localhost:${secure}`,
        "--kafka-ca",
        cert,
        "--kafka-username",
        "cupel",
      ]);
      const node = await eventually(() => deployment.start("--kafka-password", "secret"));
      await node.send({ name: "m", value: 1 });
      expect(await node.figures("m", ["count"])).toEqual({ count: 1 });

      const refused = await runCupel([
        "serve",
        "--data-dir",
        join(folder, "other"),
        ...deployment.args,
        "--kafka-password",
        "guess",
      ]);
      expect(refused).toMatchObject({
        code: 1,
        stderr: expect.stringMatching(/Cannot use Kafka.*authentication failed/i),
      });
    });
  },
);
