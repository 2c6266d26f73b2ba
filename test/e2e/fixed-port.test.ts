import { once } from "node:events";
import { createServer, type AddressInfo } from "node:net";
import { expect, test } from "vitest";
import { requireFreePort } from "../support/processes.js";

test("a suite that needs a fixed port says in one line that it is taken", async () => {
  const holder = createServer().listen(0, "127.0.0.1");
  await once(holder, "listening");
  const { port } = holder.address() as AddressInfo;
  await expect(requireFreePort(port, "it is the default")).rejects.toThrow(
    `Port ${port} is taken. This test needs it, since it is the default. Stop what is using it.`,
  );
  await new Promise((done) => holder.close(done));
  await expect(requireFreePort(port, "it is the default")).resolves.toBeUndefined();
});
