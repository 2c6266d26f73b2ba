// Debian's builds of other metrics stores, on loopback, with usage reporting off.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Api } from "./api.js";
import { freePort } from "./ports.js";
import { eventually, Program, scratchFolder } from "./processes.js";

export class Peer extends Api {
  constructor(
    url: string,
    readonly program: Program,
    readonly folder: ReturnType<typeof scratchFolder>,
  ) {
    super(url);
  }

  async stop() {
    await this.program.stop("SIGKILL");
    this.folder.remove();
  }
}

/** `argsFor` gets a free loopback address and a scratch folder. */
export async function startPeer(
  command: string,
  readyPath: string,
  argsFor: (address: string, folder: string) => string[] | Promise<string[]>,
) {
  const folder = scratchFolder();
  const address = `127.0.0.1:${await freePort()}`;
  const peer = new Peer(
    `http://${address}`,
    new Program(command, await argsFor(address, folder.path)),
    folder,
  );
  await eventually(() => peer.get(readyPath));
  return peer;
}

/** `CUPEL_TEST_VICTORIA_METRICS` names another binary than Debian's. */
export function startVictoriaMetrics() {
  const command = process.env.CUPEL_TEST_VICTORIA_METRICS ?? "victoria-metrics";
  return startPeer(command, "/health", (address, folder) => [
    `-httpListenAddr=${address}`,
    `-storageDataPath=${folder}`,
    "-retentionPeriod=10y",
    "-influxSkipSingleField",
    "-search.latencyOffset=0s",
    "-loggerLevel=ERROR",
  ]);
}

/** With one database, `test`. */
export async function startInfluxDb() {
  const peer = await startPeer("influxd", "/ping", async (address, folder) => {
    const config = `
      reporting-enabled = false
      reporting-disabled = true
      bind-address = "127.0.0.1:${await freePort()}"
      meta = { dir = "${folder}/meta" }
      data = { dir = "${folder}/data", wal-dir = "${folder}/wal", query-log-enabled = false }
      monitor = { store-enabled = false }
      http = { bind-address = "${address}", log-enabled = false }`;
    writeFileSync(join(folder, "influxdb.conf"), config);
    return ["run", "-config", join(folder, "influxdb.conf")];
  });
  await peer.call("POST", "/query?q=CREATE+DATABASE+test");
  return peer;
}

/** It takes remote write, and scrapes nothing unless `config` says so. */
export function startPrometheus(config = "global: {}", flags: string[] = []) {
  return startPeer("prometheus", "/-/ready", (address, folder) => {
    writeFileSync(join(folder, "prometheus.yml"), config);
    return [
      `--web.listen-address=${address}`,
      `--config.file=${join(folder, "prometheus.yml")}`,
      `--storage.tsdb.path=${join(folder, "data")}`,
      "--web.enable-remote-write-receiver",
      "--log.level=error",
      ...flags,
    ];
  });
}
