// Plays a script of calls against the built client. play.py does the same for the Python one.
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { Artifact, createClient, sendSpool } from "cupel/client";

const { settings = {}, calls } = JSON.parse(process.argv[2]);
const camelCase = (name) => name.replace(/_(.)/g, (_, letter) => letter.toUpperCase());
const revive = (_key, value) => (value?.number ? Number(value.number) : value);

if (calls === undefined) process.exit((await sendSpool()) ? 0 : 1);
const client = createClient(
  Object.fromEntries(Object.entries(settings).map(([key, value]) => [camelCase(key), value])),
);
let run;

const actions = {
  start_run: (options) => (run = client.startRun(options)),
  loop(from, to) {
    for (let step = from; step < to; step++) run.log({ loss: step }, { step });
  },
  async await_input(word) {
    console.log(word);
    await once(process.stdin.resume(), "data");
    process.stdin.pause();
  },
  flush: async () => console.log(`flushed ${await client.flush()}`),
  stop: () => client.stop(90_000),
  stats: () => console.log(JSON.stringify(client.stats)),
  exit: (status) => process.exit(status),
  on_sigterm(status) {
    process.once("SIGTERM", () => {
      console.log("own handler");
      process.exit(status);
    });
  },
  sigterm: () => process.kill(process.pid, "SIGTERM"),
  sleep: (seconds) => sleep(seconds * 1000),
  log_as: (kind, key, content) => run.log({ [key]: Artifact[kind](content) }),
  crash(message) {
    throw new Error(message);
  },
};

for (const [name, ...values] of JSON.parse(JSON.stringify(calls), revive)) {
  if (name in actions) await actions[name](...values);
  else if (name.startsWith("run.")) run[camelCase(name.slice(4))](...values);
  else client[name](...values);
}
process.stdin.destroy();
