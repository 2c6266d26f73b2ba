// Replays what the real Trainer and Lightning sent. `npm run test:training` runs the libraries themselves.
import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { test } from "../../support/fixtures.js";
import { expectOutcome, recordingFile, theRun, trainings, type Recording } from "./trainings.js";

test.concurrent.for(Object.keys(trainings))(
  "%s makes one run, with the library's own losses",
  async (name, { cupel }) => {
    const training = trainings[name];
    const { requests, losses }: Recording = JSON.parse(readFileSync(recordingFile(name), "utf8"));
    for (const [index, { state }] of training.launches.entries()) {
      for (const { method, path, body } of requests[index])
        await cupel.call(method, path, typeof body === "number" ? Buffer.alloc(body) : body);
      expect((await theRun(cupel)).state).toBe(state);
    }
    await expectOutcome(cupel, training, losses);
  },
);
