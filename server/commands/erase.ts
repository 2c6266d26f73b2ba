import { createInterface } from "node:readline";
import type { Command } from "commander";
import type { Erasure, ErasureRequest, Matched } from "../../schemas/erasures.js";
import { collectTag, type TagArguments } from "./arguments.js";
import { addRemoteFlags, Remote } from "./remote.js";

interface EraseFlags {
  name?: string;
  tag?: TagArguments;
  from?: string;
  to?: string;
  importId?: string;
  dryRun?: boolean;
  yes?: boolean;
  wait: boolean;
  json?: boolean;
}

function inWords({ samples, events, spans, traces }: Matched): string {
  const counted = (count: number, noun: string): string =>
    `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
  const ofTraces = traces > 0 ? ` of ${counted(traces, "trace")}` : "";
  return `${counted(samples, "sample")}, ${counted(events, "event")} and ${counted(spans, "span")}${ofTraces}`;
}

/** The end of the input is a no. */
async function agrees(question: string): Promise<boolean> {
  process.stderr.write(question);
  for await (const line of createInterface({ input: process.stdin })) {
    process.stdin.destroy();
    return /^y(es)?$/i.test(line.trim());
  }
  return false;
}

function report({ id, state, matched, remains }: Erasure): string {
  const outcome =
    state === "erased"
      ? `Erased ${inWords(matched!)}. The erasure's id is ${id}.`
      : `Hid ${inWords(matched!)}. Their bytes will go by themselves: GET /api/v1/erasures/${id} says when.`;
  return [outcome, ...remains.map(({ explanation }) => explanation)].join("\n");
}

/** Shows what would go and asks, unless the flags say otherwise. */
export async function erase(
  remote: Remote,
  request: ErasureRequest,
  flags: Omit<EraseFlags, keyof ErasureRequest>,
): Promise<void> {
  if (flags.dryRun || !flags.yes) {
    const preview = await remote.json<Erasure>("POST", "/api/v1/erasures", { ...request, dry_run: true });
    const finding = `This selects ${inWords(preview.matched!)}.`;
    if (flags.dryRun) return console.log(flags.json ? JSON.stringify(preview) : finding);
    (flags.json ? console.error : console.log)(finding);
    if (!(await agrees("Erase them for good? [y/N] ")))
      throw new Error("Nothing was erased. Answer y, or add --yes.");
  }
  const erasure = await remote.json<Erasure>("POST", `/api/v1/erasures?wait=${flags.wait}`, request);
  console.log(flags.json ? JSON.stringify(erasure) : report(erasure));
}

export function addEraseCommand(program: Command): void {
  const command = program
    .command("erase")
    .description("erase samples, events and traces for good; it shows what would go, and asks")
    .argument("[name]", "a metric, an event or a span")
    .option("--name <name>", "the same as the argument")
    .option(
      "-t, --tag <key=value>",
      "only with this tag, attribute or lineage id; may be repeated",
      collectTag,
    )
    .option("--from <time>", "start of the range, inclusive")
    .option("--to <time>", "end of the range, exclusive")
    .option("--import-id <id>", "only what this import brought")
    .option("--dry-run", "only show what would go")
    .option("-y, --yes", "do not ask")
    .option("--no-wait", "end once the data is hidden, before its bytes are gone")
    .option("--json", "print the server's reply");
  addRemoteFlags(command).action((name: string | undefined, flags: EraseFlags) => {
    const { tag: tags, from, to, importId: import_id } = flags;
    return erase(new Remote({ ...flags }), { name: name ?? flags.name, tags, from, to, import_id }, flags);
  });
}
