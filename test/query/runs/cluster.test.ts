import { expect, onTestFinished, test } from "vitest";
import { newDatabase, startClickHouse } from "../../support/clickhouse.js";
import { startCupel } from "../../support/cupel.js";
import { hasKafka, kafkaArgs, startKafka } from "../../support/kafka.js";
import { sendSpans } from "../../support/spans.js";

test.skipIf(!hasKafka())(
  "runs, sessions, chunks and resent spans hold across Kafka's partitions, on a ClickHouse server",
  async () => {
    const [broker, clickhouse] = await Promise.all([startKafka(), startClickHouse()]);
    onTestFinished(async () => void (await Promise.all([broker.stop(), clickhouse.stop()])));
    const cupel = await startCupel({ args: [...kafkaArgs(broker), "--clickhouse", newDatabase(clickhouse)] });
    onTestFinished(async () => void (await cupel.stop("SIGKILL")));

    const common = { type: "event", run_id: "r", session_id: "s" };
    // Their ids deal the workers out to different partitions.
    const workers = [1, 2, 3, 4, 5, 6].map((worker_id) => ({
      ...common,
      name: "train",
      id: `worker-${worker_id}`,
      step: 0,
      metadata: { worker_id },
      chunks: [{ weight: worker_id, metrics: { "loss:mean": 3 * worker_id } }],
    }));
    await Promise.all(
      [...workers, workers[0], { ...common, name: "run.finish" }].map((event) => cupel.send(event)),
    );

    // 3 · (1 + 4 + 9 + 16 + 25 + 36) / 21
    expect(await cupel.figures("train_loss:mean", ["count", "last"])).toEqual({ count: 1, last: 13 });
    expect((await cupel.get("/api/v1/runs")).runs).toMatchObject([
      { state: "finished", metrics: { "train_loss:mean": { last: 13 } } },
    ]);
    expect((await cupel.get("/api/v1/sessions")).sessions).toMatchObject([
      { session_id: "s", event_count: 7 },
    ]);

    // Each request has a digest of its own, and so a partition of its own.
    const calls = [1, 2, 3, 4, 5, 6].map((trace) => ({ trace, id: 1, tags: { "llm.model_name": "m" } }));
    await Promise.all(calls.map((_, first) => sendSpans(cupel, "app", calls.slice(first))));
    expect(await cupel.figures("gen_ai_requests", ["sum"])).toEqual({ sum: 6 });
  },
);
