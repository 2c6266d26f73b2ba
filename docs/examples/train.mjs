// Trains a model that predicts the next letter from the one before, and logs every step to Cupel.
import { createClient } from "cupel/client";

const text = "a cupel is a small porous cup in which an assayer parts gold and silver from the base metals";
const letters = [...new Set(text)];
const tokens = [...text].map((letter) => letters.indexOf(letter));
const logits = letters.map(() => letters.map(() => 0));

function softmax(row) {
  const powers = row.map(Math.exp);
  const total = powers.reduce((sum, power) => sum + power);
  return powers.map((power) => power / total);
}

/** One step of gradient descent on the whole text. Returns the mean loss before it. */
function trainStep(learningRate) {
  const predictions = logits.map(softmax);
  const pairs = tokens.length - 1;
  let loss = 0;
  for (let position = 0; position < pairs; position++) {
    const [current, next] = tokens.slice(position, position + 2);
    loss -= Math.log(predictions[current][next]) / pairs;
    predictions[current].forEach((probability, letter) => {
      logits[current][letter] -= (learningRate * (probability - Number(letter === next))) / pairs;
    });
  }
  return loss;
}

const config = { learning_rate: 10, steps: 200 };
const cupel = createClient();
const run = cupel.startRun({ name: "bigram model", config });
for (let step = 0; step < config.steps; step++) {
  run.log({ train: { loss: trainStep(config.learning_rate) } }, { step });
}
run.finish();
await cupel.stop();
console.log(run.id);
