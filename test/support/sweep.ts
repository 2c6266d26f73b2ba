import { seededRandom } from "../../analysis/random.js";

const START = Date.UTC(2026, 0, 1);

/** Runs whose last `score` is 10·lr, plus 3 for Adam, plus 1.5 for the large model, plus a little noise. */
export function sweepEvents(runs: number, idleSettings: number) {
  const random = seededRandom(7);
  return Array.from({ length: runs }, (_, run) => {
    const [lr, isAdam, isLarge] = [random(), random() < 0.5, random() < 0.5];
    const idle = Array.from({ length: idleSettings }, (_, index) => [`noise_${index}`, random()]);
    const config = { lr, optimizer: { name: isAdam ? "adam" : "sgd" }, ...Object.fromEntries(idle) };
    const score = 10 * lr + 3 * Number(isAdam) + 1.5 * Number(isLarge) + 0.1 * random();
    const shared = { run_id: `run-${run}`, tags: { size: isLarge ? "large" : "small" } };
    return [
      { ...shared, type: "event", name: "run.start", timestamp: START + run, metadata: { config } },
      { ...shared, name: "score", value: 100 * random(), step: 0, timestamp: START + run },
      { ...shared, name: "score", value: score, step: 1, timestamp: START + run + 1 },
    ];
  }).flat();
}
