import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { startCupel } from "../support/cupel.js";
import { test } from "../support/fixtures.js";
import { freePort } from "../support/ports.js";
import { eventually, scratchFolder } from "../support/processes.js";
import { players } from "./players.js";

const STEPS = 3000;

test("each client delivers every step once, with Cupel killed in the middle of its loop", async () => {
  const { path: folder, remove } = scratchFolder();
  const options = { dataDir: join(folder, "data"), port: await freePort() };
  let cupel = await startCupel(options);
  onTestFinished(() => cupel.stop().then(remove));

  // One loop of each language outlives the outage. Another ends during it, and leaves a spool.
  const loops = players
    .filter(({ isAvailable }) => isAvailable)
    .flatMap(({ language, play }) =>
      [false, true].map((spools) => {
        const id = `${language}-${spools}`;
        const env = { CUPEL_URL: cupel.url, CUPEL_SPOOL_DIR: spools ? join(folder, id) : "off" };
        const calls = [
          ["start_run", { id }],
          ["await_input", "ready"],
          ["loop", 0, 2000],
          ["await_input", "midway"],
          ["loop", 2000, STEPS],
          ["stop"],
        ];
        return { id, spools, env, play, program: play({ settings: { batch_size: 50 }, calls }, env) };
      }),
    );
  const carryOn = () => loops.forEach(({ program }) => program.child.stdin!.write("\n"));
  await Promise.all(loops.map(({ program }) => program.waitForOutput(/ready/)));
  carryOn();
  // Each has dozens of requests to make, so the kill lands among them.
  await eventually(async () => expect((await cupel.figures("loss", ["count"])).count).toBeGreaterThan(0));
  await cupel.stop("SIGKILL");
  await Promise.all(loops.map(({ program }) => program.waitForOutput(/midway/)));
  carryOn();

  const spooling = loops.filter(({ spools }) => spools);
  for (const { program, env } of spooling) {
    expect(await program.exited).toBe(0);
    expect(readdirSync(env.CUPEL_SPOOL_DIR)).not.toEqual([]);
  }
  cupel = await startCupel(options);
  // Each spool is sent twice, the second time by the other language.
  await Promise.all(
    spooling.map(async ({ env, play }, index) => {
      const copy = `${env.CUPEL_SPOOL_DIR}-copy`;
      cpSync(env.CUPEL_SPOOL_DIR, copy, { recursive: true });
      expect(await play({}, env).exited).toBe(0);
      expect(await spooling.at(index - 1)!.play({}, { ...env, CUPEL_SPOOL_DIR: copy }).exited).toBe(0);
      expect(readdirSync(copy)).toEqual([]);
    }),
  );
  for (const { program } of loops) expect(await program.exited).toBe(0);

  await cupel.send({ name: "last", value: 1 });
  for (const { id } of loops) {
    const figures = await cupel.figures("loss", ["count", "sum", "last"], { tags: { run_id: id } });
    expect(figures, id).toEqual({ count: STEPS, sum: (STEPS * (STEPS - 1)) / 2, last: STEPS - 1 });
    expect((await cupel.get(`/api/v1/runs/${id}`)).state).toBe("finished");
  }
});
