import { execFileSync, spawnSync } from "node:child_process";
import { rmSync, statfsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { startCupel, type Cupel } from "../support/cupel.js";
import { available } from "../support/prerequisites.js";
import { eventually, scratchFolder } from "../support/processes.js";
import { Traffic } from "./traffic.js";

const disk = scratchFolder();
const isMounted = spawnSync("mount", ["-t", "tmpfs", "-o", "size=96m", "tmpfs", disk.path]).status === 0;
afterAll(() => {
  if (isMounted) execFileSync("umount", ["--lazy", disk.path]);
  disk.remove();
});

function takeAllBut(node: Cupel, file: string, bytes: number) {
  // Or the server could use up the room between measuring it and taking it.
  node.program.signal("SIGSTOP");
  const { bavail, bsize } = statfsSync(disk.path);
  writeFileSync(join(disk.path, file), Buffer.alloc(Math.max(0, bavail * bsize - bytes)));
  node.program.signal("SIGCONT");
}

test.skipIf(!available(isMounted, "run as root on Linux, so that a small disk can be mounted"))(
  "the disk fills up, first for the store and then for the log, until room is made",
  async () => {
    const node = await startCupel({ dataDir: join(disk.path, "data") });
    const traffic = new Traffic(() => [node], 500).start();
    await traffic.flows(20);

    takeAllBut(node, "most", 12_000_000);
    await eventually(() => expect(node.program.stderr).toMatch(/is held up.*not enough space/));
    await traffic.flows();
    takeAllBut(node, "rest", 1_000_000);
    await eventually(() => expect(traffic.statuses).toContain(503));
    expect((await node.request("GET", "/health")).status).toBe(200);
    expect((await node.figures("load", ["count"])).count).toBeGreaterThan(0);

    for (const file of ["most", "rest"]) rmSync(join(disk.path, file));
    await traffic.flows(20);
    await traffic.expectExactlyOnce(node);
    await node.stop();
  },
);
