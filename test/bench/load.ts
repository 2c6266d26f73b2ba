import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { Pool } from "undici";
import type { Api } from "../support/api.js";
import type { Program } from "../support/processes.js";
import { millisOf } from "./bench.js";
import type { Format } from "./workload.js";

/** Posts each body once, over several connections. Any refusal ends the benchmark. */
export async function post(
  server: Api,
  format: Pick<Format, "path" | "headers">,
  bodies: Iterable<Buffer>,
  connections = 4,
) {
  const pool = new Pool(server.url, { connections });
  const queue = bodies[Symbol.iterator]();
  const sender = async () => {
    for (let next = queue.next(); !next.done; next = queue.next()) {
      const headers = { ...server.headers, ...format.headers };
      const reply = await pool.request({ method: "POST", path: format.path, headers, body: next.value });
      const text = await reply.body.text();
      assert(reply.statusCode < 300, `${format.path} answered ${reply.statusCode}: ${text}`);
    }
  };
  await Promise.all(Array.from({ length: connections }, sender));
  await pool.close();
}

/** A write that is waited for ends the processors' pause, as VictoriaMetrics' forced flush ends its own. */
export async function untilQueryable(cupel: Api) {
  await cupel.newTenant("bench-probe").send({ name: "caught_up", value: 1 });
  for (let polls = 0; (await cupel.get("/api/v1/stats")).log.backlog > 0; polls++) {
    assert(polls < 10_000, "The backlog does not drain");
    await sleep(50);
  }
}

/** Samples a second, counted until every one can be queried. The server holds `earlier` ones already. */
export async function ingestRate(
  cupel: Api,
  format: Format,
  bodies: Iterable<Buffer>,
  samples: number,
  earlier = 0,
) {
  const millis = await millisOf(() => post(cupel, format, bodies).then(() => untilQueryable(cupel)));
  assert.equal((await cupel.get("/api/v1/stats")).samples, earlier + samples);
  return samples / (millis / 1000);
}

/** In MB, from Linux's accounts. `VmHWM` is the peak of `VmRSS`; `RssAnon` leaves out mapped program files. */
export function memoryOf({ child }: Program, field: "VmRSS" | "VmHWM" | "RssAnon") {
  const status = readFileSync(`/proc/${child.pid}/status`, "utf8");
  return (Number(new RegExp(`${field}:\\s+(\\d+)`).exec(status)![1]) * 1024) / 1e6;
}

/** Seconds of CPU time so far. */
export function cpuOf({ child }: Program) {
  const fields = readFileSync(`/proc/${child.pid}/stat`, "utf8").split(") ")[1].split(" ");
  return (Number(fields[11]) + Number(fields[12])) / 100;
}
