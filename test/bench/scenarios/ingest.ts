import { startCupel } from "../../support/cupel.js";
import { kafkaArgs, startKafka } from "../../support/kafka.js";
import { startInfluxDb, startVictoriaMetrics } from "../../support/peers.js";
import { millisOf, using, type Bench } from "../bench.js";
import {
  assertAgree,
  cupelByModel,
  influxByModel,
  meanOf,
  victoriaIngestRate,
  victoriaMeans,
} from "../contenders.js";
import { ingestRate, memoryOf, post } from "../load.js";
import { formats, STANDARD_SAMPLES, Workload, type Format } from "../workload.js";

class Race {
  readonly workload: Workload;
  readonly #values: Map<string, number[]>;
  peakMemory = 0;

  constructor(samples: number) {
    this.workload = new Workload(samples);
    this.#values = this.workload.valuesByModel();
  }

  cupel(format: Format, bodies: Buffer[], args: string[] = []) {
    return using(startCupel({ args }), async (cupel) => {
      const rate = await ingestRate(cupel, format, bodies, this.workload.samples);
      assertAgree("Cupel", await cupelByModel(cupel, this.workload, "mean"), this.#values, meanOf);
      this.peakMemory = Math.max(this.peakMemory, memoryOf(cupel.program, "VmHWM"));
      return rate;
    });
  }

  victoria(format: Format, bodies: Buffer[]) {
    return using(startVictoriaMetrics(), async (victoria) => {
      const rate = await victoriaIngestRate(victoria, format, bodies, this.workload.samples);
      assertAgree("VictoriaMetrics", await victoriaMeans(victoria, this.workload), this.#values, meanOf);
      return rate;
    });
  }

  influx(bodies: Buffer[]) {
    return using(startInfluxDb(), async (influx) => {
      const rate = await this.rateOf(() => post(influx, formats.line, bodies));
      assertAgree(
        "InfluxDB",
        await influxByModel(influx, this.workload, "mean(value)"),
        this.#values,
        meanOf,
      );
      return rate;
    });
  }

  async rateOf(work: () => unknown) {
    return this.workload.samples / ((await millisOf(work)) / 1000);
  }
}

async function lineProtocol(bench: Bench, race: Race) {
  const bodies = race.workload.bodies(formats.line);
  const rates = await bench.medians(async () => ({
    cupel: await race.cupel(formats.line, bodies),
    victoria: await race.victoria(formats.line, bodies),
    influx: await race.influx(bodies),
  }));
  const { kafka } = await using(startKafka(), (broker) =>
    bench.medians(async () => ({ kafka: await race.cupel(formats.line, bodies, kafkaArgs(broker)) })),
  );
  bench.report("Line protocol: Cupel", rates.cupel, "samples/s");
  bench.report("Line protocol: VictoriaMetrics", rates.victoria, "samples/s");
  bench.report("Line protocol: InfluxDB", rates.influx, "samples/s");
  bench.report("Line protocol: Cupel through Kafka", kafka, "samples/s");
  bench.report("  Cupel over VictoriaMetrics", rates.cupel / rates.victoria, "×", { atLeast: 1 });
  bench.report("  Cupel over InfluxDB", rates.cupel / rates.influx, "×", { atLeast: 2 });
  bench.report("  Kafka over the embedded log", kafka / rates.cupel, "×", { atLeast: 0.6 });
}

/** The same amount again, for servers that have compiled their code and know the series. */
async function secondHelping(bench: Bench, { workload: { samples } }: Race) {
  const { line } = formats;
  const first = new Workload(2 * samples).bodies(line);
  const second = first.splice(first.length / 2);
  const rates = await bench.medians(async () => ({
    cupel: await using(startCupel(), async (cupel) => {
      await ingestRate(cupel, line, first, samples);
      return ingestRate(cupel, line, second, samples, samples);
    }),
    victoria: await using(startVictoriaMetrics(), async (victoria) => {
      await victoriaIngestRate(victoria, line, first, samples);
      return victoriaIngestRate(victoria, line, second, samples, samples);
    }),
  }));
  bench.report("Line protocol, as much again: Cupel", rates.cupel, "samples/s");
  bench.report("Line protocol, as much again: VictoriaMetrics", rates.victoria, "samples/s");
  bench.report("  Cupel over VictoriaMetrics", rates.cupel / rates.victoria, "×");
}

async function remoteWrite(bench: Bench, race: Race) {
  const bodies = race.workload.bodies(formats.remoteWrite);
  const rates = await bench.medians(async () => ({
    cupel: await race.cupel(formats.remoteWrite, bodies),
    victoria: await race.victoria(formats.remoteWrite, bodies),
  }));
  bench.report("Remote write: Cupel", rates.cupel, "samples/s");
  bench.report("Remote write: VictoriaMetrics", rates.victoria, "samples/s");
  bench.report("  Cupel over VictoriaMetrics", rates.cupel / rates.victoria, "×", { atLeast: 1 });
}

async function jsonAndOtlp(bench: Bench, race: Race) {
  const [json, otlp] = [race.workload.bodies(formats.json), race.workload.bodies(formats.otlp)];
  const texts = json.map(String);
  const rates = await bench.medians(async () => ({
    parse: await race.rateOf(() => texts.forEach((text) => JSON.parse(text))),
    json: await race.cupel(formats.json, json),
    otlp: await race.cupel(formats.otlp, otlp),
  }));
  bench.report("Bare JSON.parse", rates.parse, "events/s");
  bench.report("JSON events: Cupel", rates.json, "samples/s", { atLeast: 150_000 });
  bench.report("OTLP protobuf: Cupel", rates.otlp, "samples/s", { atLeast: 150_000 });
  bench.report("  JSON events over JSON.parse", rates.json / rates.parse, "×", { atLeast: 0.45 });
  bench.report("  OTLP over JSON.parse", rates.otlp / rates.parse, "×", { atLeast: 0.45 });
}

export async function run(bench: Bench) {
  const race = new Race(bench.sized(STANDARD_SAMPLES));
  for (const part of [lineProtocol, secondHelping, remoteWrite, jsonAndOtlp]) await part(bench, race);
  bench.report("Peak memory in any of these", race.peakMemory, "MB", { atMost: 1500 });
}
