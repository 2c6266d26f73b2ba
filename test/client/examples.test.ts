import { expect } from "vitest";
import { test } from "../support/fixtures.js";
import { eventually, Program } from "../support/processes.js";
import { hasPython, python } from "../support/python.js";
import { addressOf, pythonPath } from "../support/clients.js";

async function train(cupel, command: string, file: string) {
  const env = { ...pythonPath, ...addressOf(cupel) };
  const { code, stdout, stderr } = await new Program(command, [`docs/examples/${file}`], { env }).finished();
  expect([code, stderr]).toEqual([0, ""]);
  return eventually(async () => {
    const run = await cupel.get(`/api/v1/runs/${stdout.trim()}`);
    expect(run).toMatchObject({
      state: "finished",
      last_step: 199,
      metrics: { "train/loss": { count: 200 } },
    });
    return run;
  });
}

test("the JavaScript example learns its text", async ({ cupel }) => {
  const { metrics, perplexity } = await train(cupel, process.execPath, "train.mjs");
  // Untrained, it guesses evenly among the text's 22 distinct characters.
  expect(metrics["train/loss"].max).toBeCloseTo(Math.log(22), 9);
  expect(perplexity).toBeLessThan(6);
});

test.skipIf(!hasPython())("the Python example learns to tell its clouds apart", async ({ cupel }) => {
  const { metrics, config } = await train(cupel, python, "train.py");
  expect(config.learning_rate).toBe(0.5);
  expect(metrics["train/loss"].max).toBeCloseTo(Math.LN2, 9);
  expect(metrics["eval/accuracy"].last).toBeGreaterThan(0.95);
});
