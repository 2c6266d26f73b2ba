// Whether memory grows with the number of samples, under a flood that does not let up.
import { startCupel } from "../../support/cupel.js";
import { using, type Bench } from "../bench.js";
import { ingestRate, memoryOf } from "../load.js";
import { formats, STANDARD_SAMPLES, Workload } from "../workload.js";

const REPORTED_PASSES = [1, 5, 10, 25];

export async function run(bench: Bench) {
  const workload = new Workload(bench.sized(STANDARD_SAMPLES));
  const bodies = workload.bodies(formats.line);
  const passes = bench.sized(REPORTED_PASSES.at(-1)!, 2);
  await using(startCupel(), async (cupel) => {
    for (let pass = 1; pass <= passes; pass++) {
      // Under a new key, the same bodies are new samples and not resends.
      const format = { ...formats.line, headers: { ...formats.line.headers, "idempotency-key": `${pass}` } };
      await ingestRate(cupel, format, bodies, workload.samples, (pass - 1) * workload.samples);
      if (!REPORTED_PASSES.includes(pass)) continue;
      const measure = `Peak memory after ${(pass * workload.samples).toLocaleString("en")} samples`;
      bench.report(measure, memoryOf(cupel.program, "VmHWM"), "MB", { atMost: 1500 });
    }
  });
}
