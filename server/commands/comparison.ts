import type { Command } from "commander";
import type { CompareReply } from "../../schemas/experiments/compare.js";
import { addSelectionFlags, parseNumber, type SelectionFlags } from "./arguments.js";
import { addRemoteFlags, Remote } from "./remote.js";
import { formatTable, printable, wantsJson } from "./table.js";

export type TestFlags = {
  baseline?: string;
  per?: string;
  perAggregation?: string;
  pairBy?: string;
  test?: string;
  correction?: string;
  confidence?: number;
  bootstrap?: boolean;
};

export function addTestFlags(command: Command): Command {
  return command
    .option("--baseline <group>", "the group that the others are compared with")
    .option("--per <tag>", "first reduce each value of this tag, such as run_id, to one number")
    .option(
      "--per-aggregation <name>",
      "how: last (the default), first, mean, median, min, max, sum or count",
    )
    .option("--pair-by <tag>", "match samples across groups by this tag, such as seed")
    .option("--test <name>", "auto (the default), welch_t, paired_t, mann_whitney, wilcoxon, anova, ...")
    .option("--correction <name>", "holm (the default), bonferroni, benjamini_hochberg or none")
    .option("--confidence <level>", "of intervals and tests; 0.95 by default", parseNumber)
    .option("--bootstrap", "bootstrap intervals in place of analytic ones");
}

export function testOptions(flags: TestFlags): Record<string, string | number | undefined> {
  const { baseline, per, perAggregation, pairBy, test, correction, confidence, bootstrap } = flags;
  const interval_method = bootstrap ? "bootstrap" : undefined;
  return {
    baseline,
    per,
    per_aggregation: perAggregation,
    pair_by: pairBy,
    test,
    correction,
    confidence,
    interval_method,
  };
}

export function warningLines(warnings: string[]): string[] {
  return warnings.map((warning) => `Warning: ${printable(warning)}`);
}

export function comparisonText({ groups, pairs, interpretation, warnings }: CompareReply): string {
  const groupRows = groups.map(({ name, n, mean, std_dev, median }) => [name, n, mean, std_dev, median]);
  const pairRows = pairs.map(
    ({ treatment, baseline, test, difference, confidence_interval, p_adjusted, verdict }) => {
      const [low, high] = confidence_interval ?? [];
      return [treatment, baseline, test, difference, low, high, p_adjusted, verdict];
    },
  );
  const pairHeadings = [
    "treatment",
    "baseline",
    "test",
    "difference",
    "low",
    "high",
    "p_adjusted",
    "verdict",
  ];
  const parts = [
    groups.length > 0 && formatTable(["group", "n", "mean", "std_dev", "median"], groupRows),
    pairs.length > 0 && formatTable(pairHeadings, pairRows),
    [printable(interpretation), ...warningLines(warnings)].join("\n"),
  ];
  return parts.filter(Boolean).join("\n\n");
}

type CompareFlags = TestFlags & SelectionFlags & { by: string; better?: "lower" | "higher"; json?: boolean };

export function addCompareCommand(program: Command): void {
  const command = program
    .command("compare")
    .description("test whether a metric differs between the values of a tag")
    .argument("<name>", "the metric")
    .option("--by <tag>", "the tag whose values are the groups", "condition")
    .addOption(
      program.createOption("--better <way>", "which way is an improvement").choices(["lower", "higher"]),
    )
    .option("--json", "JSON even on a terminal");
  addRemoteFlags(addSelectionFlags(addTestFlags(command))).action(
    async (name: string, flags: CompareFlags) => {
      const { by, better, tag, from, to, window } = flags;
      const lower_is_better = better && better === "lower";
      const request = { name, by, tags: tag, from, to, window, lower_is_better, ...testOptions(flags) };
      const reply = await new Remote({ ...flags }).json<CompareReply>("POST", "/api/v1/compare", request);
      console.log(wantsJson(flags) ? JSON.stringify(reply) : comparisonText(reply));
    },
  );
}
