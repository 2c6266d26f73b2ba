import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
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
  },
);
