import type { Command } from "commander";
import type { StageReply, StagesReply } from "../../schemas/stages.js";
import { addRemoteFlags, Remote } from "./remote.js";
import { formatTable, printable, wantsJson } from "./table.js";

async function everyStage(remote: Remote): Promise<StageReply[]> {
  const stages: StageReply[] = [];
  let cursor: string | null = "";
  while (cursor !== null) {
    const page: StagesReply = await remote.json("GET", `/api/v1/stages?cursor=${cursor}`);
    stages.push(...page.stages);
    cursor = page.next_cursor;
  }
  return stages;
}

function listing(stages: StageReply[]): string {
  const rows = stages.map(({ name, source, description, activity }) => [
    name,
    source,
    activity?.runs,
    activity?.failures,
    activity?.duration_ms?.p50,
    description,
  ]);
  return formatTable(["stage", "source", "runs", "failures", "p50 ms", "description"], rows);
}

function details(stage: StageReply): string {
  const [types, defaults] = [stage.types, stage.defaults ?? {}].map(
    (values) => new Map(Object.entries(values)),
  );
  const rows = [...stage.required, ...stage.optional].map((name) => [
    name,
    stage.required.includes(name) ? "yes" : "no",
    types.get(name) ?? "any",
    defaults.get(name),
  ]);
  const options =
    rows.length === 0
      ? `${printable(stage.name)} declares no options.`
      : formatTable(["option", "required", "type", "default"], rows);
  return `${listing([stage])}\n\n${options}`;
}

export function addStagesCommands(program: Command): void {
  const command = program
    .command("stages")
    .description("list stages, Cupel's own among them, or show one with its options")
    .argument("[name]", "the stage to show")
    .option("--json", "JSON even on a terminal");
  addRemoteFlags(command).action(async (name: string | undefined, flags: { json?: boolean }) => {
    const remote = new Remote({ ...flags });
    if (name === undefined) {
      const stages = await everyStage(remote);
      return console.log(wantsJson(flags) ? JSON.stringify({ stages }) : listing(stages));
    }
    const stage = await remote.json<StageReply>("GET", `/api/v1/stages/${encodeURIComponent(name)}`);
    console.log(wantsJson(flags) ? JSON.stringify(stage) : details(stage));
  });
}
