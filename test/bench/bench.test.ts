import { expect, test } from "vitest";
import { hasKafka } from "../support/kafka.js";
import { hasProgram } from "../support/prerequisites.js";
import { Program } from "../support/processes.js";

const hasPeers =
  hasProgram("victoria-metrics") && hasProgram("influxd", "influxdb") && hasProgram("prometheus");

test.skipIf(!hasPeers || !hasKafka())(
  "the benchmark's comparisons with its peers run, at a tiny size",
  { timeout: 900_000 },
  async () => {
    // These check Cupel's answers against its peers'. All the scenarios together would take five minutes.
    const scenarios = ["queries", "prometheus", "fleet"];
    const args = ["--import", "tsx", "test/bench/main.ts", "--scale", "0.005", "--rounds", "1", ...scenarios];
    const { code, stdout, stderr } = await new Program(process.execPath, args).finished();
    expect(code, stderr).toBe(0);
    expect(stdout).toMatch(/Cupel over VictoriaMetrics +[\d.,]+ ×[^]*Done\./);
  },
);
