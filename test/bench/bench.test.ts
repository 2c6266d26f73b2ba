import { expect, test } from "vitest";
import { hasKafka } from "../support/kafka.js";
import { hasProgram } from "../support/prerequisites.js";
import { Program } from "../support/processes.js";

const hasPeers =
  hasProgram("victoria-metrics") && hasProgram("influxd", "influxdb") && hasProgram("prometheus");

test.skipIf(!hasPeers || !hasKafka())(
  "the benchmark runs, at a tiny size",
  { timeout: 900_000 },
  async () => {
    const args = ["--import", "tsx", "test/bench/main.ts", "--scale", "0.005", "--rounds", "1"];
    const { code, stdout, stderr } = await new Program(process.execPath, args).finished();
    expect(code, stderr).toBe(0);
    expect(stdout).toMatch(/Cupel over VictoriaMetrics +[\d.,]+ ×[^]*Done\./);
  },
);
