import { join } from "node:path";
import { Api } from "./api.js";
import { Program, projectRoot, scratchFolder } from "./processes.js";

const command = join(projectRoot, "bin/cupel.cjs");

export interface CupelOptions {
  args?: string[];
  env?: NodeJS.ProcessEnv;
  /** Left out, a scratch folder is made, and removed by `stop`. */
  dataDir?: string;
  port?: number;
  /** The `bin/cupel.cjs` of another build. */
  bin?: string;
}

export class Cupel extends Api {
  constructor(
    url: string,
    readonly program: Program,
    readonly dataDir: string,
    private readonly cleanUp: () => void,
  ) {
    super(url);
  }

  get port() {
    return Number(new URL(this.url).port);
  }

  async stop(signal: NodeJS.Signals = "SIGTERM") {
    const code = await this.program.stop(signal);
    this.cleanUp();
    return code;
  }
}

export function spawnCupel(args: string[], env?: NodeJS.ProcessEnv, bin = command) {
  return new Program(process.execPath, [bin, ...args], { env });
}

/** Runs the built `cupel` command to its end. */
export function runCupel(args: string[], env?: NodeJS.ProcessEnv) {
  return spawnCupel(args, env).finished();
}

/** Starts the built server on free ports. */
export async function startCupel({ args = [], env, dataDir, port = 0, bin }: CupelOptions = {}) {
  const scratch = dataDir === undefined ? scratchFolder() : undefined;
  const folder = dataDir ?? scratch!.path;
  const program = spawnCupel(
    ["serve", "--port", String(port), "--data-dir", folder, ...args],
    {
      CUPEL_GRPC_PORT: "0",
      ...env,
    },
    bin,
  );
  const [, url] = await program.waitForOutput(/Cupel is listening on (\S+)\n/);
  return new Cupel(url, program, folder, () => scratch?.remove());
}
