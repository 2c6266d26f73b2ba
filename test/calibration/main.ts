// `npm run calibrate`: every scenario, 1,000 times without an effect and 1,000 times with one.
//   --only TEXT   just the scenarios whose name holds the text
//   --draws N     fewer draws
//   --jobs        print the input of reference.py instead
import { parseArgs } from "node:util";
import reference from "./fixtures/power.json" with { type: "json" };
import { drawOf, simulate, times, type Scenario } from "./scenario.js";
import { FULL_DRAWS, scenarios, targets } from "./scenarios.js";

const { values } = parseArgs({
  options: { only: { type: "string", multiple: true }, draws: { type: "string" }, jobs: { type: "boolean" } },
});
const draws = Number(values.draws ?? FULL_DRAWS);
const chosen = scenarios.filter(({ name }) => values.only?.some((text) => name.includes(text)) ?? true);

const percent = (share: number | undefined) =>
  share === undefined || Number.isNaN(share) ? "" : `${(100 * share).toFixed(1)} %`;

function printJobs(scenario: Scenario): void {
  const { name, reference: jobOf } = scenario;
  if (jobOf)
    console.log(JSON.stringify({ name, jobs: times(draws, (draw) => jobOf(drawOf(scenario, draw, 1))) }));
}

function printRow(scenario: Scenario, rightPower: number | undefined): void {
  const without = simulate(scenario, draws, 0);
  const real = scenario.reference || scenario.expects ? simulate(scenario, draws, 1) : undefined;
  const coverages = [without.coverage, real?.coverage ?? NaN].filter((share) => !Number.isNaN(share));
  const coverage = coverages.length > 0 ? Math.min(...coverages) : undefined;
  const needed = scenario.expects?.atLeast ?? (rightPower ?? 1) - targets.lostPower;
  const passes =
    without.claims <= targets.falseVerdicts &&
    (coverage ?? 1) >= targets.coverage &&
    (real?.claims ?? 1) >= needed;
  if (!passes) process.exitCode = 1;
  const figures = [without.claims, coverage, real?.claims, rightPower].map(percent);
  console.log(`| ${[scenario.name, ...figures].join(" | ")} |${passes ? "" : " MISSED"}`);
}

if (values.jobs) chosen.forEach(printJobs);
else {
  const powers: Record<string, { power: number } | undefined> = reference;
  console.log(
    "| Situation | False verdicts | Coverage | Power | The right method |\n| --- | --: | --: | --: | --: |",
  );
  for (const scenario of chosen) printRow(scenario, powers[scenario.name]?.power);
}
