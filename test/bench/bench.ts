export interface Target {
  atLeast?: number;
  atMost?: number;
}

/** What a scenario is given. Each file in scenarios/ exports `run(bench)`. */
export class Bench {
  missed = 0;

  constructor(
    /** 1 is the standard size. A tiny one only checks that the benchmark runs. */
    readonly scale: number,
    readonly rounds: number,
  ) {}

  /** A count at this run's scale. */
  sized(count: number, minimum = 1) {
    return Math.max(minimum, Math.round(count * this.scale));
  }

  report(measure: string, value: number, unit: string, target?: Target) {
    const digits = Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
    const figure = `${value.toLocaleString("en", digits).padStart(11)} ${unit}`;
    console.log(`  ${measure.padEnd(62)} ${figure.padEnd(24)} ${this.#verdict(value, target)}`.trimEnd());
  }

  /** The median of each figure over the rounds. */
  async medians<Figures extends Record<string, number>>(round: () => Promise<Figures>) {
    const rounds: Figures[] = [];
    while (rounds.length < this.rounds) rounds.push(await round());
    const entries = Object.keys(rounds[0]).map((name) => [
      name,
      median(rounds.map((figures) => figures[name])),
    ]);
    return Object.fromEntries(entries) as Figures;
  }

  #verdict(value: number, target?: Target) {
    if (target === undefined || this.scale < 1) return "";
    const { atLeast = -Infinity, atMost = Infinity } = target;
    const isMet = value >= atLeast && value <= atMost;
    if (!isMet) this.missed++;
    return `${isMet ? "met" : "MISSED"}: ${target.atLeast === undefined ? `at most ${atMost}` : `at least ${atLeast}`}`;
  }
}

export function percentile(values: number[], level: number) {
  return values.toSorted((left, right) => left - right)[Math.round(level * (values.length - 1))];
}

export function median(values: number[]) {
  return percentile(values, 0.5);
}

export async function millisOf(work: () => unknown) {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

/** The median time of `work`, after one run to warm up. */
export async function medianMillis(repeats: number, work: () => unknown) {
  await work();
  const times = [];
  while (times.length < repeats) times.push(await millisOf(work));
  return median(times);
}

/** Runs `work` with a server, and stops the server whatever happens. */
export async function using<Server extends { stop(): Promise<unknown> }, Result>(
  starting: Promise<Server>,
  work: (server: Server) => Promise<Result>,
) {
  const server = await starting;
  try {
    return await work(server);
  } finally {
    await server.stop();
  }
}
