import { join } from "node:path";
import type { Item } from "../../../client/eval/index.js";
import { test as base } from "../../support/fixtures.js";

interface Place {
  url: string;
  tenant: string;
  stateDir: string;
  quiet: boolean;
  retry: { initialDelayMs: number };
}

/** `at` holds the options that point an evaluation at the test's tenant and folder. */
export const test = base.extend<{ at: Place }>({
  at: ({ cupel, folder }, use) =>
    use({
      url: cupel.url,
      tenant: cupel.headers["x-scope-orgid"],
      stateDir: join(folder, "state"),
      quiet: true,
      retry: { initialDelayMs: 1 },
    }),
});

export function sums(count: number): Item[] {
  return Array.from({ length: count }, (_, n) => ({
    id: `q${n}`,
    n,
    input: `${n} + 1`,
    expected: `${n + 1}`,
  }));
}

export function refusal(status: number, headers = {}) {
  return Object.assign(new Error(`HTTP ${status}`), { status, headers });
}
