// Simulated fleets. The truth is what the processes counted, and is worked out without looking at a reading.
import { expect } from "vitest";
import { seededRandom, shuffle, type Random } from "../../../analysis/random.js";
import type { Api } from "../../support/api.js";
import { test } from "../../support/fixtures.js";
import {
  CUMULATIVE,
  DELTA,
  micros,
  promValues,
  resourceMetricsOf,
  shapes,
  totalNames,
} from "../../support/streams.js";
import type { Reading, Sending, Shape } from "../../support/streams.js";

const SEEDS = Number(process.env.FLEET_SEEDS ?? 20);
const END = 3600;

/** What one library of one process counted between two exports. */
interface Gain {
  service: string;
  from: number;
  time: number;
  amount: number;
}

class Fleet {
  readonly gains: Gain[] = [];
  readonly exports: object[] = [];

  constructor(
    private readonly random: Random,
    private readonly shape: Shape,
  ) {
    for (const service of ["api", "batch"]) {
      const temporalities =
        shape === "summary" ? [CUMULATIVE] : this.#oneOf([[CUMULATIVE], [CUMULATIVE], [DELTA, CUMULATIVE]]);
      const namesWorkers = random() < 0.3;
      for (let worker = this.#upTo(4); worker >= 0; worker--) {
        const resource = { "service.name": service, ...(namesWorkers && { "service.instance.id": worker }) };
        for (let start = this.#upTo(120) + random(); start < END - 900; start += this.#upTo(200) + random())
          start = this.#runProcess(service, start, { resource, temporality: this.#oneOf(temporalities) });
      }
    }
  }

  #upTo(most: number) {
    return Math.floor(this.random() * most);
  }

  #oneOf<Item>(items: Item[]) {
    return items[this.#upTo(items.length)];
  }

  /** Gives the time of its last export. Its libraries share a start and export together. */
  #runProcess(service: string, start: number, sending: Sending) {
    const period = this.#oneOf([15, 60]);
    const isLate = this.random() < 0.3;
    const moments = [start + (isLate ? 400 + this.#upTo(400) : period)];
    const exportCount = this.random() < 0.2 ? 1 : 2 + this.#upTo(40);
    while (moments.length < exportCount && moments.at(-1)! + period < END)
      moments.push(moments.at(-1)! + period);

    for (const scope of ["http", "db", "queue"].slice(this.#upTo(3))) {
      const size = this.#oneOf([3, 50, 5000]);
      let total = 0;
      moments.forEach((time, index) => {
        const from = moments[index - 1] ?? start;
        const amount = this.#upTo(size) - (this.shape === "updown" ? this.#upTo(size) : 0);
        this.gains.push({ service, from, time, amount });
        const reading: Reading =
          sending.temporality === DELTA ? [from, time, amount] : [start, time, (total += amount)];
        const sent = resourceMetricsOf([reading], { ...sending, scope, shape: this.shape });
        this.exports.push(sent);
        // A total may come again in another request. A delta may only in the same one.
        if (sending.temporality === CUMULATIVE && this.random() < 0.1) this.exports.push(sent);
      });
    }
    return moments.at(-1)!;
  }

  counted(service: string, isWanted: (gain: Gain) => boolean = () => true) {
    return this.gains.reduce(
      (sum, gain) => sum + (gain.service === service && isWanted(gain) ? gain.amount : 0),
      0,
    );
  }

  /** In any order, and some requests twice. */
  async sendTo(cupel: Api) {
    const exports = shuffle(this.exports, this.random);
    const size = Math.ceil(exports.length / 4);
    const requests = [0, 1, 2, 3, this.#upTo(4)].map((index) =>
      exports.slice(index * size, (index + 1) * size),
    );
    await Promise.all(
      requests.map((resourceMetrics) => cupel.call("POST", "/v1/metrics?wait=true", { resourceMetrics })),
    );
  }
}

const seeds = Array.from({ length: SEEDS }, (_, seed) => ({ seed, shape: shapes[seed % shapes.length] }));

test.for(seeds)("fleet $seed, with a $shape, gives its true counts", async ({ seed, shape }, { cupel }) => {
  const random = seededRandom(seed + 1);
  const fleet = new Fleet(random, shape);
  await fleet.sendTo(cupel);
  const { aggregation, series } = totalNames(shape);

  for (const service of ["api", "batch"]) {
    const ask = (rest: object) =>
      cupel.query({ name: "m", aggregations: [aggregation], tags: { "service.name": service }, ...rest });
    const { rows, exact } = await ask({ interval: "10m" });
    const inRow = (timestamp: string) => (gain: Gain) =>
      Math.floor(micros(gain.time) / 6e8) * 6e5 === Date.parse(timestamp);
    expect(exact).toBe(true);
    expect(rows.map((row) => row[aggregation])).toEqual(
      rows.map((row) => fleet.counted(service, inRow(row.timestamp))),
    );
    expect(rows.reduce((sum, row) => sum + row[aggregation], 0)).toBe(fleet.counted(service));

    const from = 300 + Math.floor(random() * 1500);
    const to = from + 900;
    const part = await ask({ from: micros(from), to: micros(to) });
    const reported = (gain: Gain) => gain.time >= from && gain.time < to;
    const hasLateStraddler = fleet.gains.some(
      (gain) => gain.service === service && reported(gain) && gain.from < from && gain.time - gain.from > 300,
    );
    if (!hasLateStraddler) expect(part.exact).toBe(true);
    if (part.exact) expect(part.rows[0]?.[aggregation] ?? 0).toBe(fleet.counted(service, reported));

    if (shape === "updown") continue;
    const increase = async (name: string, seconds: number, end: number) =>
      (
        await promValues(cupel, `sum(increase(${name.replace("{", `{job="${service}",`)}[${seconds}s]))`, end)
      )[0] ?? 0;
    expect(await increase(`${series}{}`, END + 1, END)).toBe(fleet.counted(service));
    if (shape === "histogram" || shape === "exponential")
      expect(await increase('m_bucket{le="4"}', END + 1, END)).toBe(fleet.counted(service));

    // A window that cuts through an export's span may count it or not, and Prometheus guesses at the pace.
    const near = (gain: Gain) => gain.time > from - 120 && gain.from < to + 120;
    const inside = (gain: Gain) => gain.from > from + 120 && gain.time < to - 120;
    const inWindow = await increase(`${series}{}`, to - from, to);
    expect(inWindow).toBeGreaterThanOrEqual(fleet.counted(service, inside));
    expect(inWindow).toBeLessThanOrEqual(1.1 * fleet.counted(service, near));
  }
});
