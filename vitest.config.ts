import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";
import { quickTestFiles } from "./test/runner/quick.js";

/** Vitest starts with the largest files. The benchmark's is tiny and slow, and would run last, beside an idle worker. */
class BenchmarkFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rankOf = ({ moduleId }: TestSpecification): number => (moduleId.endsWith("/bench.test.ts") ? 0 : 1);
    return (await super.sort(files)).toSorted((left, right) => rankOf(left) - rankOf(right));
  }
}

export default defineConfig(({ mode }) => ({
  test: {
    include: mode === "quick" ? quickTestFiles() : ["test/**/*.test.ts"],
    tags: [
      { name: "slow", description: "Computes for more than a few seconds, so test:quick leaves it out." },
    ],
    setupFiles: ["test/support/setup.ts"],
    // Tests start real servers and brokers. The limits only catch a hang.
    testTimeout: 240_000,
    hookTimeout: 240_000,
    expect: { poll: { timeout: 60_000 } },
    maxWorkers: 2,
    sequence: { sequencer: BenchmarkFirst },
    // No test's broker lives long enough to repay Java's optimising compiler.
    env: { JAVA_TOOL_OPTIONS: "-XX:TieredStopAtLevel=1" },
  },
}));
