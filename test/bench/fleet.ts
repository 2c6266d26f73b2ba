// A fleet of hosts as Telegraf reports them: a line of ten tags and ten fields for each host, every 20 s.
import { closeSync, openSync, readSync, writeSync } from "node:fs";
import { seededRandom } from "../../analysis/random.js";

export const SWEEP_MILLIS = 20_000;
const JITTER_MILLIS = 900;
const LINES_PER_REQUEST = 500;

export const FIELDS = "user system idle nice iowait irq softirq steal guest guest_nice"
  .split(" ")
  .map((mode) => `usage_${mode}`);

export const fleetFormat = { path: "/write?precision=ms", headers: { "content-type": "text/plain" } };

export interface FleetShape {
  hosts: number;
  hours: number;
  /** After so many minutes a host is replaced by one with a new name. Left out, hosts stay. */
  lifeMinutes?: number;
}

function tagsOf(place: number, generation: number) {
  const tags = {
    arch: ["x64", "arm64"][place % 2],
    env: ["production", "staging", "test"][place % 3],
    host: generation === 0 ? `host-${place}` : `host-${place}-${generation}`,
    os: `debian-${11 + (place % 3)}`,
    rack: place % 97,
    region: `region-${place % 9}`,
    service: `service-${place % 20}`,
    team: `team-${Math.floor(place / 7) % 4}`,
    version: place % 5,
    zone: `region-${place % 9}${"abc"[Math.floor(place / 9) % 3]}`,
  };
  return Object.entries(tags).map((tag) => tag.join("="));
}

export class Fleet {
  readonly sweeps: number;
  readonly samples: number;
  /** Whole minutes, in milliseconds. The samples lie between them. */
  readonly from: number;
  readonly to = Math.floor(Date.now() / 60_000) * 60_000;
  readonly #random = seededRandom(3);
  readonly #levels: Float64Array;

  constructor(readonly shape: FleetShape) {
    this.from = this.to - Math.round(shape.hours * 60) * 60_000;
    this.sweeps = (this.to - this.from) / SWEEP_MILLIS;
    this.samples = this.sweeps * shape.hosts * FIELDS.length;
    this.#levels = Float64Array.from({ length: shape.hosts * FIELDS.length }, () => 100 * this.#random());
  }

  /** The bodies of every sweep. They are made as they are read, and the values drift on from call to call. */
  *bodies(): Generator<Buffer> {
    for (let time = this.from; time < this.to; time += SWEEP_MILLIS) yield* this.sweep(time);
  }

  /** Every host reports once, shortly after `time`, in a new order. */
  *sweep(time: number): Generator<Buffer> {
    const order = Array.from({ length: this.shape.hosts }, (_, place) => ({ place, rank: this.#random() }));
    order.sort((left, right) => left.rank - right.rank);
    for (let first = 0; first < order.length; first += LINES_PER_REQUEST) {
      const lines = order.slice(first, first + LINES_PER_REQUEST).map(({ place }) => this.#line(place, time));
      yield Buffer.from(lines.join("\n"));
    }
  }

  #line(place: number, time: number) {
    const { hosts, lifeMinutes = Infinity } = this.shape;
    const generation = Math.floor((time - this.from) / 60_000 / lifeMinutes + place / hosts);
    const fields = FIELDS.map((field, index) => `${field}=${this.#drift(place * FIELDS.length + index)}`);
    const jitter = 1 + Math.floor(this.#random() * JITTER_MILLIS);
    return `cpu,${tagsOf(place, generation).join(",")} ${fields.join(",")} ${time + jitter}`;
  }

  /** A walk that turns back at 1 and at 100. */
  #drift(series: number) {
    const level = 1 + Math.abs(this.#levels[series] + 2 * this.#random() - 2);
    this.#levels[series] = level > 100 ? 200 - level : level;
    return this.#levels[series].toFixed(2);
  }
}

/** Keeps bodies in a file, since a large fleet's outgrow memory. Gives a function that reads them back. */
export function spool(bodies: Iterable<Buffer>, path: string) {
  const output = openSync(path, "w");
  const sizes = Array.from(bodies, (body) => writeSync(output, body));
  closeSync(output);
  return function* () {
    const input = openSync(path, "r");
    for (const size of sizes) {
      const body = Buffer.allocUnsafe(size);
      readSync(input, body);
      yield body;
    }
    closeSync(input);
  };
}
