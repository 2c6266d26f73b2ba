import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import type { Api } from "../support/api.js";
import { eventually } from "../support/processes.js";

/** Numbered requests from clients that retry, and the check that each is stored exactly once. */
export class Traffic {
  acknowledged = 0;
  readonly statuses = new Set<number>();
  #next = 0;
  #isStopping = false;
  #clients: Promise<void>[] = [];

  constructor(
    /** The nodes that take writes at the moment. */
    private readonly targets: () => Api[],
    private readonly eventsPerRequest = 50,
  ) {}

  get events() {
    return this.acknowledged * this.eventsPerRequest;
  }

  start(clients = 2, pauseMillis = 20) {
    this.#isStopping = false;
    const client = async () => {
      while (!this.#isStopping) {
        await this.sendOne();
        await sleep(pauseMillis);
      }
    };
    this.#clients = Array.from({ length: clients }, client);
    return this;
  }

  async stop() {
    this.#isStopping = true;
    await Promise.all(this.#clients);
  }

  /** Waits until `count` more requests have been acknowledged. */
  async flows(count = 10) {
    const goal = this.acknowledged + count;
    await eventually(() => expect(this.acknowledged).toBeGreaterThanOrEqual(goal), 100_000);
  }

  /** Retries until it is acknowledged. Every other request is made safe by ids, and the rest by a key. */
  async sendOne() {
    const request = this.#next++;
    const hasIds = request % 2 === 0;
    const events = Array.from({ length: this.eventsPerRequest }, (_, index) => ({
      ...(index === 0
        ? { type: "event", name: "load", measurements: { value: 0 } }
        : { name: "load_value", value: index }),
      tags: { request },
      id: hasIds ? `${request}/${index}` : undefined,
    }));
    const headers: Record<string, string> = hasIds ? {} : { "idempotency-key": `${request}` };
    const body = JSON.stringify(events);
    for (let attempt = 0; attempt < 3000; attempt++) {
      const targets = this.targets();
      const target = targets[(request + attempt) % targets.length];
      const answer = await target?.request("POST", "/api/v1/events", body, headers).catch(() => undefined);
      if (answer !== undefined) this.statuses.add(answer.status);
      if (answer?.status === 200) return void this.acknowledged++;
      await sleep(100);
    }
    throw new Error(`Request ${request} was never acknowledged`);
  }

  /** Counts what is missing and what is there too often, in raw rows, in rollups and in the events. */
  async audit(reader: Api, timeoutMillis = 90_000) {
    await this.stop();
    await eventually(
      async () => expect((await reader.get("/api/v1/stats")).log.backlog).toBe(0),
      timeoutMillis,
    );
    const size = this.eventsPerRequest;
    const { events } = await reader.get("/api/v1/stats");
    const result = {
      lost: Math.max(this.#next - events, 0),
      doubled: Math.max(events - this.#next, 0),
      wrongSums: 0,
    };
    // A percentile makes the query read raw rows. Without one, it reads rollups.
    for (const aggregations of [
      ["count", "sum"],
      ["count", "sum", "p50"],
    ]) {
      const { rows } = await reader.query({
        name: "load_value",
        aggregations,
        group_by: ["request"],
        cache: false,
      });
      result.lost += (this.#next - rows.length) * size;
      for (const { count, sum } of rows) {
        result.lost += Math.max(size - count, 0);
        result.doubled += Math.max(count - size, 0);
        if (count === size && sum !== (size * (size - 1)) / 2) result.wrongSums++;
      }
    }
    return result;
  }

  async expectExactlyOnce(reader: Api) {
    expect(await this.audit(reader)).toEqual({ lost: 0, doubled: 0, wrongSums: 0 });
    expect(this.acknowledged).toBeGreaterThan(0);
    expect([...this.statuses].filter((status) => status !== 200 && status !== 503)).toEqual([]);
  }
}
