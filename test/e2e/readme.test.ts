import { expect } from "vitest";
import { test } from "../support/fixtures.js";
import { Guide } from "../support/guides.js";
import { hasProgram } from "../support/prerequisites.js";

test.skipIf(!hasProgram("curl"))(
  "the README's commands give the answers that it shows",
  async ({ server }) => {
    await new Guide("README.md", { server }).follow();
    expect((await server.get("/api/v1/runs")).runs).not.toEqual([]);
  },
);
