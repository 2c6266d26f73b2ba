import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect } from "vitest";
import { test } from "../support/fixtures.js";
import { freePort, requireFreePort } from "../support/ports.js";
import { hasProgram, isLinux } from "../support/prerequisites.js";
import { eventually, Program } from "../support/processes.js";

const AUTOMATIC_PORTS = "/proc/sys/net/ipv4/ip_local_port_range";

test("a suite that needs a fixed port says in one line that it is taken", async () => {
  const port = await freePort();
  const holder = createServer().listen(port, "127.0.0.1");
  await once(holder, "listening");
  await expect(requireFreePort(port, "it is the default")).rejects.toThrow(
    `Port ${port} is taken. This test needs it, since it is the default. Stop what is using it.`,
  );
  await new Promise((done) => holder.close(done));
  await expect(requireFreePort(port, "it is the default")).resolves.toBeUndefined();
});

test("a port is given once, even if nothing listens on it yet", async () => {
  const first = await freePort();
  const others = await Promise.all([freePort(first), freePort(first), freePort(first)]);
  expect(new Set([first, ...others]).size).toBe(4);
});

test.skipIf(!isLinux())("a port is not one that the system hands out itself", async () => {
  const lowestAutomatic = parseInt(readFileSync(AUTOMATIC_PORTS, "utf8"));
  expect(await freePort()).toBeLessThan(lowestAutomatic);
});

test.skipIf(!hasProgram("java", "default-jre-headless") || !hasProgram("mvn", "maven"))(
  "`npm run kafka` puts its controller on a port just above the broker's",
  async ({ folder }) => {
    const port = await freePort();
    const script = new Program(process.execPath, [
      "scripts/kafka.mjs",
      "--port",
      `${port}`,
      "--data-dir",
      folder,
    ]);
    const controller = await eventually(() => {
      const settings = readFileSync(join(folder, "server.properties"), "utf8");
      return Number(/CONTROLLER:\/\/127\.0\.0\.1:(\d+)/.exec(settings)![1]);
    });
    await script.stop("SIGKILL");
    expect(controller).toBeGreaterThan(port);
    expect(controller).toBeLessThan(port + 20);
  },
);
