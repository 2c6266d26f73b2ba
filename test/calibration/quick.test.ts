// The first draws of `npm run calibrate`. They are too few to measure a rate, and enough to catch a design that is missed.
import { describe, expect, test } from "vitest";
import reference from "./fixtures/power.json" with { type: "json" };
import { simulate } from "./scenario.js";
import { scenarios } from "./scenarios.js";

/** As many as reference.py keeps apart. */
const DRAWS = 40;
const powers: Record<string, { power_in_first_draws: number }> = reference;

describe("the quick calibration", { tags: "slow" }, () => {
  test.each(scenarios)("$name", (scenario) => {
    const { claims, coverage } = simulate(scenario, DRAWS, 0);
    // At a true rate of 5 %, more than 7 of 40 come once in 1,400 times.
    expect(claims).toBeLessThanOrEqual(7 / DRAWS);
    if (!Number.isNaN(coverage)) expect(coverage).toBeGreaterThanOrEqual(33 / DRAWS);
    if (!scenario.reference && !scenario.expects) return;
    const right = scenario.expects?.atLeast ?? powers[scenario.name].power_in_first_draws;
    expect(simulate(scenario, DRAWS, 1).claims).toBeGreaterThanOrEqual(right - 0.2);
  });
});
