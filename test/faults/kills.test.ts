// The long form: CUPEL_FAULTS_KILLS=200 CUPEL_FAULTS_EVENTS=10000000 npx vitest run test/faults/kills.test.ts
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { seededRandom } from "../../analysis/random.js";
import { hasKafka, kafkaArgs, startKafka } from "../support/kafka.js";
import { eventually } from "../support/processes.js";
import { Deployment } from "./deployment.js";
import { Traffic } from "./traffic.js";

const kills = Number(process.env.CUPEL_FAULTS_KILLS ?? 5);
const events = Number(process.env.CUPEL_FAULTS_EVENTS ?? 50_000);
const options = { timeout: 120_000 + kills * 30_000 };

async function killAtRandom(deployment: Deployment) {
  const random = seededRandom(Number(process.env.CUPEL_FAULTS_SEED ?? 9));
  const traffic = new Traffic(() => deployment.nodes, 2500);
  let killed = 0;
  for (; killed < kills || traffic.events < events; killed++) {
    const node = await deployment.start();
    if (killed === 0) traffic.start(2, 20);
    // Each life takes its share of the events, and then dies at a random point of its work.
    await eventually(() => expect(traffic.events).toBeGreaterThan((events * (killed + 0.5)) / kills));
    await sleep(random() * 500);
    await node.stop("SIGKILL");
  }
  const survivor = await deployment.start();
  const result = await traffic.audit(survivor, 600_000);
  console.log(`${killed} kills over ${traffic.events} events: ${JSON.stringify(result)}`);
  expect(result).toEqual({ lost: 0, doubled: 0, wrongSums: 0 });
}

test("SIGKILL at random under load, on the embedded log", options, () => killAtRandom(new Deployment()));

test.skipIf(!hasKafka())("SIGKILL at random under load, on Kafka", options, async () => {
  const broker = await startKafka();
  onTestFinished(async () => void (await broker.stop()));
  await killAtRandom(new Deployment(kafkaArgs(broker)));
});
