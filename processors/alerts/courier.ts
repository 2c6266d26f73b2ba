import { setMaxListeners } from "node:events";
import { LRUCache } from "lru-cache";
import { silencedAt } from "../../analysis/alerts/silences.js";
import { SecretKeys } from "../../platform/access/secret-keys.js";
import type { Platform } from "../../platform/platform.js";
import { backoffMillis, Bell, sleep, withDeadline } from "../../platform/process/waiting.js";
import { DELIVERIES, RULES, SILENCES } from "../../schemas/alerts/alerts.js";
import type { Silence, StoredDelivery, StoredRule, StoredTarget } from "../../schemas/alerts/alerts.js";
import { messageOf } from "../../schemas/common/errors.js";
import { DAY, MINUTE, SECOND, type Micros } from "../../schemas/common/time.js";
import { messageFor } from "./messages.js";
import type { Failure, Sender } from "./sender.js";
import { Turns, type Turn } from "./turns.js";

/** A group may fire so often in the period. After that it must stay firing for a while, and longer each time. */
const FREE_FIRINGS = 3;
const FLAP_PERIOD = 10 * MINUTE;
const FIRST_FLAP_HOLD = 10 * SECOND;
const GIVE_UP_AFTER = DAY;
const LONGEST_BACKOFF_MILLIS = 60_000;
/** Later attempts are written down only now and then, so that a dead receiver does not fill the log. */
const RECORD_EVERY = 10;
const STOP_MILLIS = 2000;
const LOCKED: Failure = {
  reason:
    "The receiver is encrypted with a key that this server lacks. The operator must add it to --secrets-key",
  isFinal: false,
};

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

/** The end of the alert whose message is first in line, if it has ended. */
function resolutionIn({ queue: [head, next] }: Lane): StoredDelivery | undefined {
  return next?.alert.id === head.alert.id ? next : undefined;
}

/** Delivers notifications at least once, and writes to the log how each has fared. */
export class Courier {
  readonly #lanes = new Map<string, Lane>();
  readonly #running = new Set<Promise<void>>();
  readonly #firings = new LRUCache<string, Micros[]>({ maxSize: 200_000, sizeCalculation: () => 1 });
  readonly #turns = new Turns();
  readonly #stopping = new AbortController();

  constructor(
    private readonly platform: Platform,
    private readonly sender: Sender,
    private readonly keys = new SecretKeys(),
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
    this.#turns.close();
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
      const to = this.keys.open(lane.tenant, head.to);
      const turn = await this.#turns.take(to);
      if (turn !== undefined) await this.#send(lane.tenant, head, to, turn).finally(turn.end);
      return void lane.queue.shift();
    }
    const resolution = resolutionIn(lane);
    const reason = await this.#reasonToHold(lane, head, resolution);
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
    { alert, created, state, event, attempts }: StoredDelivery,
    resolution: StoredDelivery | undefined,
  ): Promise<string | undefined> {
    if (event !== "firing" || attempts > 0) return undefined;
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
    const to = await this.#receiverOf(tenant, delivery);
    const turn = await this.#turns.take(to);
    if (turn === undefined) return;
    let failure: Failure | undefined;
    try {
      // The line to Slack can be minutes long, and a silence must stop those who are in it.
      if (turn.hasWaited && (await this.#reasonToHold(lane, delivery, resolutionIn(lane)))) return;
      if (await this.#wasSettledElsewhere(tenant, delivery)) return void queue.shift();
      failure = await this.#send(tenant, delivery, to, turn);
    } finally {
      turn.end();
    }

    const attempts = ++delivery.attempts;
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

  async #send(
    tenant: string,
    delivery: StoredDelivery,
    to: StoredTarget,
    turn: Turn,
  ): Promise<Failure | undefined> {
    if (to.sealed !== undefined) return LOCKED;
    const failure = await this.sender.send(messageFor(tenant, { ...delivery, to }));
    turn.used(failure?.retryAfterMillis);
    return failure;
  }

  /** A leader that was frozen and replaced finds here that its successor has done the work. */
  async #wasSettledElsewhere(tenant: string, { id }: StoredDelivery): Promise<boolean> {
    const { store, documents } = this.platform;
    if (store.kind !== "server") return false;
    const stored = await documents.get<StoredDelivery>(tenant, DELIVERIES, id);
    return stored !== undefined && !isUndelivered(stored.body);
  }

  /** Correcting a rule's URL or secret also mends the retries that are under way. */
  async #receiverOf(tenant: string, delivery: StoredDelivery): Promise<StoredTarget> {
    const original = this.keys.open(tenant, delivery.to);
    if (delivery.attempts === 0) return original;
    const rules = await this.platform.documents.snapshot<StoredRule>(RULES);
    const stored = rules.get(tenant)?.get(delivery.alert.rule);
    const targets = stored === undefined ? [] : this.keys.openRule(tenant, stored.rule).notify;
    // Encrypted URLs all look alike, so one that cannot be opened is found by its place alone.
    const isSame = ({ url }: StoredTarget): boolean => original.sealed === undefined && url === original.url;
    const to = targets.find(isSame) ?? targets[delivery.target];
    return to?.type === delivery.type ? to : original;
  }

  async #record(
    { tenant }: Lane,
    deliveries: StoredDelivery[],
    change: Pick<StoredDelivery, "state" | "reason">,
  ): Promise<void> {
    const batch = this.platform.intake.newBatch(tenant);
    for (const delivery of deliveries) {
      const body = { ...delivery, ...change, to: this.keys.seal(tenant, delivery.to) };
      batch.add("changes", { collection: DELIVERIES, id: delivery.id, body });
    }
    await this.platform.intake.write(batch);
    for (const delivery of deliveries) Object.assign(delivery, change);
  }
}
