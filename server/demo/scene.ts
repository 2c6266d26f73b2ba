import { randomNormal, seededRandom, type Random } from "../../analysis/random.js";
import { mergeContexts, type EventOptions, type MetricOptions } from "../../client/options.js";
import { wireNumber } from "../../client/wire.js";

/** On every sample, event and span of the demo. */
export const DEMO_TAGS = { generated_by: "cupel-demo" };

/** Under an hour, since rules pass over older samples. */
const LENGTH_MS = 45 * 60_000;
const SEED = 7;
const SESSION_ID = "demo-session";

/** Nothing takes its time from the server, so the same end gives the same items. */
type Timed<Options> = Options & { timestamp: number };

/** Made-up models, with made-up prices in dollars for a million tokens. */
export const models = [
  { name: "demo-tiny", skill: 0.62, latency: 180, price: 0.2 },
  { name: "demo-small", skill: 0.73, latency: 320, price: 0.6 },
  { name: "demo-medium", skill: 0.8, latency: 540, price: 1.5 },
  { name: "demo-large", skill: 0.86, latency: 950, price: 5 },
  { name: "demo-reasoner", skill: 0.88, latency: 2100, price: 9 },
];

/** What every generator works with: the clock, seeded chance, and the items made so far. */
export class Scene {
  readonly random: Random = seededRandom(SEED);
  readonly events: object[] = [];
  readonly resourceSpans: object[] = [];

  constructor(private readonly end: number) {}

  event(name: string, options: Timed<EventOptions>): void {
    const fields = mergeContexts({ tags: DEMO_TAGS }, options);
    this.events.push({ type: "event", name, session_id: SESSION_ID, ...fields });
  }

  gauge(name: string, value: number, options: Timed<MetricOptions>): void {
    this.events.push({ name, value: wireNumber(value), ...mergeContexts({ tags: DEMO_TAGS }, options) });
  }

  /** Epoch milliseconds at a share of the demo's length. 1 is now. */
  at(share: number): number {
    return Math.round(this.end - (1 - share) * LENGTH_MS);
  }

  chance(probability: number): boolean {
    return this.random() < probability;
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[Math.floor(this.random() * items.length)];
  }

  noise(deviation: number): number {
    return randomNormal(this.random, 0, deviation);
  }

  /** Log-normal, as latencies and lengths are. */
  around(median: number, spread = 0.25): number {
    return Math.round(median * Math.exp(this.noise(spread)));
  }

  hex(digits: number): string {
    return Array.from({ length: digits }, () => this.pick([..."0123456789abcdef"])).join("");
  }
}
