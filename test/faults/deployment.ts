import { onTestFinished } from "vitest";
import { startCupel, type Cupel } from "../support/cupel.js";
import { scratchFolder } from "../support/processes.js";
import { StoreProxy } from "./store-proxy.js";

/** Servers that share a log and a store. Whatever still runs when the test ends is killed. */
export class Deployment {
  readonly folder = scratchFolder();
  readonly #started: Cupel[] = [];

  constructor(readonly args: string[] = []) {
    onTestFinished(async () => {
      await Promise.all(this.#started.map((node) => node.stop("SIGKILL")));
      this.folder.remove();
    });
  }

  /** The nodes that are alive. */
  get nodes() {
    return this.#started.filter((node) => node.program.isRunning);
  }

  async start(...args: string[]) {
    const node = await startCupel({ dataDir: this.folder.path, args: [...this.args, ...args] });
    this.#started.push(node);
    return node;
  }
}

export async function proxyTo(database: string) {
  const proxy = new StoreProxy(database);
  onTestFinished(() => proxy.close());
  return { proxy, url: await proxy.listen() };
}
