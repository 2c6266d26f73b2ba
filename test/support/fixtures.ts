import { test as base } from "vitest";
import type { Api } from "./api.js";
import { startCupel, type Cupel } from "./cupel.js";
import { scratchFolder } from "./processes.js";

/** `server` is one embedded Cupel for the whole file. `cupel` is a tenant of it that each test has to itself. */
export const test = base.extend<{ server: Cupel; cupel: Api; folder: string }>({
  server: [
    // eslint-disable-next-line no-empty-pattern -- Vitest reads a fixture's needs from this pattern
    async ({}, use) => {
      const server = await startCupel();
      await use(server);
      await server.stop();
    },
    { scope: "file" },
  ],
  cupel: async ({ server }, use) => {
    await use(server.newTenant());
  },
  // eslint-disable-next-line no-empty-pattern -- as above
  folder: async ({}, use) => {
    const folder = scratchFolder();
    await use(folder.path);
    folder.remove();
  },
});
