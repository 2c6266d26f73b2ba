import { setMaxListeners } from "node:events";
import { LRUCache } from "lru-cache";
import { silencedAt } from "../../analysis/alerts/silences.js";
import type { Platform } from "../../platform/platform.js";
import { backoffMillis, Bell, sleep, withDeadline } from "../../platform/process/waiting.js";
import { DELIVERIES, RULES, SILENCES } from "../../schemas/alerts/alerts.js";
import type { Silence, StoredDelivery, StoredRule } from "../../schemas/alerts/alerts.js";
import { messageOf } from "../../schemas/common/errors.js";
import { DAY, MINUTE, SECOND, type Micros } from "../../schemas/common/time.js";
import { messageFor } from "./messages.js";
import type { Sender } from "./sender.js";

/** A group may fire so often in the period. After that it must stay firing for a while, and longer each time. */
const FREE_FIRINGS = 3;
const FLAP_PERIOD = 10 * MINUTE;
const FIRST_FLAP_HOLD = 10 * SECOND;
const GIVE_UP_AFTER = DAY;
const LONGEST_BACKOFF_MILLIS = 60_000;
/** Later attempts are written down only now and then, so that a dead receiver does not fill the log. */
const RECORD_EVERY = 10;
const STOP_MILLIS = 2000;

export function isUndelivered({ state }: StoredDelivery): boolean {
  return state === "pending" || state === "held";
}

/** One rule's messages about one group to one receiver. They go in order. */
interface Lane {
  key: string;
  tenant: string;
  queue: StoredDelivery[];
  added: Bell;
}

/** Delivers notifications at least once, and writes to the log how each has fared. */
export class Courier {
  readonly #lanes = new Map<string, Lane>();
  readonly #running = new Set<Promise<void>>();
  readonly #firings = new LRUCache<string, Micros[]>({ maxSize: 200_000, sizeCalculation: () => 1 });
  readonly #stopping = new AbortController();

  constructor(
    private readonly platform: Platform,
    private readonly sender: Sender,
  ) {
    setMaxListeners(0, this.#stopping.signal);
  }

  get isIdle(): boolean {
    return this.#lanes.size === 0;
  }

  /** One that is `delivered` already is a reminder: it goes once, unless other messages are waiting. */
  add(tenant: string, delivery: StoredDelivery): void {
    const key = JSON.stringify([tenant, delivery.alert.rule, delivery.alert.group, delivery.target]);
    const busy = this.#lanes.get(key);
    if (busy !== undefined) {
      if (isUndelivered(delivery)) busy.queue.push(delivery);
      return busy.added.ring();
    }
    const lane = { key, tenant, queue: [delivery], added: new Bell() };
    this.#lanes.set(key, lane);
    const running = this.#drain(lane).finally(() => this.#running.delete(running));
    this.#running.add(running);
  }

  /** Gives requests in flight a moment, so that a clean restart repeats none. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    await withDeadline<unknown>(Promise.all(this.#running), STOP_MILLIS, () => undefined);
    await this.sender.close();
    await Promise.all(this.#running);
  }

  async #drain(lane: Lane): Promise<void> {
    const { signal } = this.#stopping;
    while (lane.queue.length > 0 && !signal.aborted) {
      try {
        await this.#step(lane);
      } catch (error) {
        this.platform.logger.warn(`A notification is held up: ${messageOf(error)}`);
        await sleep(5000, signal);
      }
    }
    this.#lanes.delete(lane.key);
  }

  async #step(lane: Lane): Promise<void> {
    const [head, next] = lane.queue;
    if (!isUndelivered(head)) {
      await this.sender.send(messageFor(lane.tenant, head));
      return void lane.queue.shift();
    }
    const isNews = head.event === "firing" && head.attempts === 0;
    const resolution = next?.alert.id === head.alert.id ? next : undefined;
    const reason = isNews ? await this.#reasonToHold(lane, head, resolution) : undefined;
    if (reason === undefined) return this.#attempt(lane, head);

    if (resolution !== undefined) {
      await this.#record(lane, [head, resolution], { state: "suppressed", reason });
      return void lane.queue.splice(0, 2);
    }
    if (head.reason !== reason) await this.#record(lane, [head], { state: "held", reason });
    if (lane.queue[1] === next) await lane.added.wait(1000, this.#stopping.signal);
  }

  async #reasonToHold(
    { key, tenant }: Lane,
    { alert, created, state }: StoredDelivery,
    resolution: StoredDelivery | undefined,
  ): Promise<string | undefined> {
    const { documents, clock, store } = this.platform;
    // Another node may have taken a silence a moment ago.
    const silences =
      store.kind === "server" && state === "pending"
        ? (await documents.list<Silence>(tenant, SILENCES)).map(({ body }) => body)
        : (await documents.snapshot<Silence>(SILENCES)).get(tenant)?.values();
    if (silencedAt(silences ?? [], clock.now())(alert)) return "silenced";
    const excess = this.#recentFirings(key).length - FREE_FIRINGS;
    // Time in the queue after it resolved does not count, or a slow receiver would be sent more flaps.
    const firedFor = (resolution?.created ?? clock.now()) - created;
    return excess >= 0 && firedFor < FIRST_FLAP_HOLD * 2 ** excess ? "flapping" : undefined;
  }

  #recentFirings(key: string): Micros[] {
    return (this.#firings.get(key) ?? []).filter((time) => time > this.platform.clock.now() - FLAP_PERIOD);
  }

  async #attempt(lane: Lane, delivery: StoredDelivery): Promise<void> {
    const { clock } = this.platform;
    const { key, tenant, queue } = lane;
    if (await this.#wasSettledElsewhere(tenant, delivery)) return void queue.shift();
    const attempts = ++delivery.attempts;
    const failure = await this.sender.send(messageFor(tenant, await this.#readdressed(tenant, delivery)));

    const isHopeless = attempts > RECORD_EVERY && clock.now() - delivery.created > GIVE_UP_AFTER;
    if (failure === undefined || failure.isFinal || isHopeless) {
      if (delivery.event === "firing") this.#firings.set(key, [...this.#recentFirings(key), clock.now()]);
      queue.shift();
      return this.#record(lane, [delivery], {
        state: failure ? "failed" : "delivered",
        reason: failure?.reason ?? null,
      });
    }
    if (attempts < RECORD_EVERY || attempts % RECORD_EVERY === 0) {
      await this.#record(lane, [delivery], { state: "pending", reason: failure.reason });
    }
    await sleep(backoffMillis(attempts + 1, LONGEST_BACKOFF_MILLIS), this.#stopping.signal);
  }

  /** A leader that was frozen and replaced finds here that its successor has done the work. */
  async #wasSettledElsewhere(tenant: string, { id }: StoredDelivery): Promise<boolean> {
    const { store, documents } = this.platform;
    if (store.kind !== "server") return false;
    const stored = await documents.get<StoredDelivery>(tenant, DELIVERIES, id);
    return stored !== undefined && !isUndelivered(stored.body);
  }

  /** Correcting a rule's URL or secret also mends the retries that are under way. */
  async #readdressed(tenant: string, delivery: StoredDelivery): Promise<StoredDelivery> {
    if (delivery.attempts === 1) return delivery;
    const rules = await this.platform.documents.snapshot<StoredRule>(RULES);
    const targets = rules.get(tenant)?.get(delivery.alert.rule)?.rule.notify ?? [];
    const to = targets.find(({ url }) => url === delivery.to.url) ?? targets[delivery.target];
    return to?.type === delivery.type ? { ...delivery, to } : delivery;
  }

  async #record(
    { tenant }: Lane,
    deliveries: StoredDelivery[],
    change: Pick<StoredDelivery, "state" | "reason">,
  ): Promise<void> {
    const batch = this.platform.intake.newBatch(tenant);
    for (const delivery of deliveries) {
      batch.add("changes", { collection: DELIVERIES, id: delivery.id, body: { ...delivery, ...change } });
    }
    await this.platform.intake.write(batch);
    for (const delivery of deliveries) Object.assign(delivery, change);
  }
}
