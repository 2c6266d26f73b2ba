import type { Command } from "commander";
import { addRemoteFlags, Remote } from "./remote.js";

async function runDemo(flags: Record<string, unknown>): Promise<void> {
  const { fillWithDemo, hasDemo } = await import("../demo/demo.js");
  const remote = new Remote(flags);
  const { url, headers } = remote;
  const tenant = headers["x-scope-orgid"];
  if (await hasDemo(remote)) {
    console.log(
      "The demo's data is there already, so nothing was sent. For a fresh copy, use another tenant.",
    );
  } else {
    await fillWithDemo(remote);
    console.log("Sent an A/B experiment, a sweep of runs with alerts, an ensemble, explanations and traces.");
    console.log("All of it is generated, and tagged generated_by=cupel-demo.");
  }
  console.log(`Open ${url}/${tenant === undefined ? "" : `?${new URLSearchParams({ tenant })}`}`);
}

export function addDemoCommands(program: Command): void {
  const demo = program.command("demo").description("fill a server with generated data to look around in");
  addRemoteFlags(demo).action(runDemo);
}
