import { expect } from "vitest";
import { test } from "../support/fixtures.js";
import { Guide } from "../support/guides.js";
import { hasProgram } from "../support/prerequisites.js";

test.skipIf(!hasProgram("python3"))(
  "the README's commands log a curve, and give the answer that it shows",
  async ({ cupel }) => {
    const guide = new Guide("README.md", { server: cupel });
    await guide.follow("Cupel");
    const { runs } = await cupel.get("/api/v1/runs");
    expect(runs).toMatchObject([{ name: "first run", state: "finished", last_step: 199 }]);
    await guide.follow();
  },
);
