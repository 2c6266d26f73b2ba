import { describe, expect, onTestFinished, test } from "vitest";
import { expectAlerts, losses, lossOverTen, putRule } from "../support/alerts.js";
import { newDatabase, startClickHouse } from "../support/clickhouse.js";
import { startCupel } from "../support/cupel.js";
import { hasKafka, kafkaArgs, startKafka } from "../support/kafka.js";
import { eventually } from "../support/processes.js";
import { startReceiver } from "../support/receiver.js";

describe.skipIf(!hasKafka())("alerts with Kafka and separate roles", () => {
  test(
    "a series spread over partitions is judged whole, also what came while nobody evaluated",
    { timeout: 300_000 },
    async () => {
      const [broker, clickhouse, receiver] = await Promise.all([
        startKafka(),
        startClickHouse(),
        startReceiver(),
      ]);
      const running: { stop(): Promise<unknown> }[] = [broker, clickhouse, receiver];
      onTestFinished(async () => {
        for (const part of running.reverse()) await part.stop();
      });
      const shared = [...kafkaArgs(broker), "--clickhouse", newDatabase(clickhouse)];
      const start = async (roles: string) => {
        const node = await startCupel({ args: [...shared, "--roles", roles] });
        running.push(node);
        return node;
      };
      const front = await start("ingest,query");
      const first = await start("process");
      // Ids deal the samples of one request out to the partitions.
      let sent = 0;
      const spread = (values: number[]) =>
        front.call(
          "POST",
          "/api/v1/events",
          losses(values).map((loss) => ({ ...loss, id: `sample-${sent++}` })),
        );

      const condition = { ...lossOverTen.condition, aggregation: "sum", samples: 12, value: 11 };
      await putRule(front, "sum", { ...lossOverTen, condition, notify: receiver.notify });
      await spread(Array(12).fill(1));
      await eventually(() => expect(receiver.states()).toEqual(["firing"]));
      await expectAlerts(front, [{ value: 12, deliveries: [{ state: "delivered" }] }]);

      await first.stop();
      await spread([1, 1, 0, 1, 1, 5]);
      await start("process");
      await eventually(() => expect(receiver.states()).toEqual(["firing", "resolved", "firing"]));
      await expectAlerts(front, [
        { state: "firing", value: 15 },
        { state: "resolved", value: 12 },
      ]);
    },
  );
});
