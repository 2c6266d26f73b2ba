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
  clusterBy?: string;
  ignoreTags?: string;
  fromStep?: number;
  toStep?: number;
  statistic?: string;
  margin?: number;
  sequential?: boolean;
  test?: string;
  correction?: string;
  confidence?: number;
  bootstrap?: boolean;
};

export function addTestFlags(command: Command): Command {
  return command
    .option("--baseline <group>", "the group that the others are compared with")
    .option("--per <tag>", "the tag whose values are the independent units, such as run_id")
    .option(
      "--per-aggregation <name>",
      "a run's last, first, mean, median, min, max, sum or count; by default its mean over the final steps",
    )
    .option("--pair-by <tag>", "match samples across groups by this tag, such as seed")
    .option("--cluster-by <tag>", "a tag whose samples are not independent, such as a passage")
    .option("--ignore-tags <tags>", "tags that the design must not use, with commas between them")
    .option("--from-step <step>", "the first step that is compared", parseNumber)
    .option("--to-step <step>", "the step at which the comparison ends, exclusive", parseNumber)
    .option("--statistic <name>", "mean (the default), median or a percentile such as p95")
    .option("--margin <size>", "the largest difference that does not matter", parseNumber)
    .option("--sequential", "stay valid however often you look; the default while short of the sample size")
    .option("--no-sequential", "take this as the only look")
    .option("--test <name>", "auto (the default), welch_t, paired_t, mann_whitney, wilcoxon, anova, ...")
    .option("--correction <name>", "holm (the default), bonferroni, benjamini_hochberg or none")
    .option("--confidence <level>", "of intervals and tests; 0.95 by default", parseNumber)
    .option("--bootstrap", "bootstrap intervals in place of analytic ones");
}

export function testOptions(
  flags: TestFlags,
): Record<string, string | string[] | number | boolean | undefined> {
  const { baseline, per, perAggregation, pairBy, test, correction, confidence, bootstrap } = flags;
  const interval_method = bootstrap ? "bootstrap" : undefined;
  return {
    baseline,
    per,
    per_aggregation: perAggregation,
    pair_by: pairBy,
    cluster_by: flags.clusterBy,
    ignore_tags: flags.ignoreTags?.split(","),
    from_step: flags.fromStep,
    to_step: flags.toStep,
    statistic: flags.statistic,
    margin: flags.margin,
    sequential: flags.sequential,
    test,
    correction,
    confidence,
    interval_method,
  };
}

export function warningLines(warnings: string[]): string[] {
  return warnings.map((warning) => `Warning: ${printable(warning)}`);
}

export function comparisonText({ design, groups, pairs, interpretation, warnings }: CompareReply): string {
  const groupRows = groups.map(({ name, n, mean, std_dev, median, percentiles }) => [
    name,
    n,
    mean,
    std_dev,
    median,
    percentiles?.p95,
    percentiles?.p99,
  ]);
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
    groups.length > 0 && formatTable(["group", "n", "mean", "std_dev", "median", "p95", "p99"], groupRows),
    pairs.length > 0 && formatTable(pairHeadings, pairRows),
    [printable(interpretation), `Design: ${printable(design.reason)}`, ...warningLines(warnings)].join("\n"),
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
