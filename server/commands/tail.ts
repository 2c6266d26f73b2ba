import { once } from "node:events";
import type { Command } from "commander";
import type { EventSourceMessage } from "eventsource-parser";
import { backoffMillis, sleep } from "../../platform/process/waiting.js";
import { messageOf } from "../../schemas/common/errors.js";
import type { JsonObject } from "../../schemas/common/json.js";
import { collectList, collectTag, parseNumber, type TagArguments } from "./arguments.js";
import { addRemoteFlags, Remote } from "./remote.js";
import { printable, wantsJson } from "./table.js";

type TailFlags = { type?: string[]; tag?: TagArguments; count?: number; json?: boolean };

function pathOf(names: string[], { type, tag }: TailFlags): string {
  const params = new URLSearchParams();
  if (names.length > 0) params.set("name", JSON.stringify(names));
  if (type !== undefined) params.set("type", type.join(","));
  if (tag !== undefined) params.set("tags", JSON.stringify(tag));
  return `/api/v1/stream?${params}`;
}

function summaryOf(type: string, item: JsonObject): unknown[] {
  if (type === "alert") return [item.resolved_at ?? item.started_at, type, item.rule, item.state, item.value];
  if (type === "sample")
    return [item.timestamp, type, item.name, item.value, item.step === null ? null : `step=${item.step}`];
  const hasMeasurements = Object.keys(item.measurements ?? {}).length > 0;
  return [
    item.timestamp,
    type,
    item.name,
    item.severity,
    item.body,
    hasMeasurements ? item.measurements : null,
  ];
}

/** One item as a line for a terminal. */
function formatItem(type: string, item: JsonObject): string {
  const tags = Object.entries(item.tags ?? item.group ?? {}).map(([key, value]) => `${key}=${value}`);
  const cells = [...summaryOf(type, item), ...tags].filter((cell) => cell !== null && cell !== undefined);
  return printable(cells.map((cell) => (typeof cell === "string" ? cell : JSON.stringify(cell))).join("  "));
}

/** A heartbeat, whose comment is the id to resume from, comes as a message without data. */
async function* messagesOf(response: Response): AsyncGenerator<EventSourceMessage> {
  const { createParser } = await import("eventsource-parser");
  const parsed: EventSourceMessage[] = [];
  const parser = createParser({
    onEvent: (message) => parsed.push(message),
    onComment: (id) => parsed.push({ id: id.trim(), data: "" }),
  });
  for await (const text of response.body!.pipeThrough(new TextDecoderStream())) {
    parser.feed(text);
    yield* parsed.splice(0);
  }
}

/** A refusal at the start is the user's to mend. Later ones are waited out, and nothing is missed. */
async function* follow(remote: Remote, path: string): AsyncGenerator<EventSourceMessage> {
  let response: Response | undefined = await remote.fetch(path);
  let lastId = "";
  console.error(`Following ${remote.url}. Stop with Ctrl-C.`);
  for (let failures = 0; ; failures++) {
    try {
      response ??= await remote.fetch(path, { headers: { "last-event-id": lastId } });
      failures = 0;
      for await (const message of messagesOf(response)) {
        lastId = message.id ?? lastId;
        if (message.data !== "") yield message;
      }
    } catch (error) {
      if (failures < 2 || failures % 12 === 0) console.error(`Reconnecting: ${printable(messageOf(error))}`);
    }
    response = undefined;
    await sleep(backoffMillis(failures));
  }
}

async function tail(names: string[], flags: TailFlags): Promise<void> {
  let left = flags.count ?? Infinity;
  if (left < 1) throw new Error(`--count is ${left}, but must be 1 or more.`);
  for await (const { event: type = "", data } of follow(new Remote(flags), pathOf(names, flags))) {
    const item = JSON.parse(data) as JsonObject;
    if (type === "gap") {
      console.error(item.message);
      continue;
    }
    const line = wantsJson(flags) ? JSON.stringify({ ...item, type }) : formatItem(type, item);
    if (!process.stdout.write(`${line}\n`)) await once(process.stdout, "drain");
    if (--left < 1) return;
  }
}

export function addTailCommands(program: Command): void {
  const command = program
    .command("tail")
    .description(
      "follow samples, events and alerts as they arrive: lines on a terminal, JSON Lines in a pipe",
    )
    .argument("[names...]", "only these metrics, events or rules; a final * matches any ending")
    .option("--type <types>", "only sample, event or alert", collectList)
    .option("-t, --tag <key=value>", "only items with this tag; may be repeated", collectTag)
    .option("-n, --count <items>", "stop after so many", parseNumber)
    .option("--json", "JSON Lines even on a terminal");
  addRemoteFlags(command).action(tail);
}
