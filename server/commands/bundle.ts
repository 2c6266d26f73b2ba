import { createHash, type Hash } from "node:crypto";
import { createReadStream } from "node:fs";
import { open } from "node:fs/promises";
import { pipeline } from "node:stream";
import { constants, createGunzip, gunzipSync } from "node:zlib";
import { BUNDLE_OPENING, bundleHeaderSchema, bundleTrailerSchema } from "../../schemas/experiments/bundle.js";
import { messageOf } from "../../schemas/common/errors.js";
import type { IngestReply } from "../../schemas/events.js";
import type { JsonObject } from "../../schemas/common/json.js";
import { validate } from "../../schemas/common/validation.js";
import type { Remote } from "./remote.js";

const REQUEST_CHARACTERS = 1024 * 1024;
const LINE_CHARACTERS = 64 * 1024 * 1024;

export async function isBundle(path: string): Promise<boolean> {
  try {
    const file = await open(path);
    const { buffer, bytesRead } = await file.read(Buffer.alloc(4096), 0, 4096, 0).finally(() => file.close());
    const opening = gunzipSync(buffer.subarray(0, bytesRead), { finishFlush: constants.Z_SYNC_FLUSH });
    return opening.toString("utf8", 0, BUNDLE_OPENING.length) === BUNDLE_OPENING;
  } catch {
    return false;
  }
}

type Part = "definition" | "analysis" | "events" | "trailer";

async function* linesOf(path: string): AsyncGenerator<[Part, string]> {
  const text = pipeline(createReadStream(path), createGunzip(), () => {}).setEncoding("utf8");
  const opening: Part[] = ["definition", "analysis"];
  let rest = "";
  let previous: string | undefined;
  for await (const piece of text) {
    const lines = (piece as string).split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop()!;
    if (rest.length > LINE_CHARACTERS) throw new Error(`a line has over ${LINE_CHARACTERS} characters`);
    for (const line of lines) {
      if (previous !== undefined) yield [opening.shift() ?? "events", previous];
      previous = line;
    }
  }
  if (previous !== undefined) yield ["trailer", previous];
}

/** Reads the whole file first, so that nothing of a damaged one is imported. */
async function verify(path: string): Promise<{ experiment: JsonObject; checksum: string }> {
  const hashes = new Map<Part, Hash>();
  const lastLines = new Map<Part, string>();
  for await (const [part, line] of linesOf(path)) {
    hashes.set(part, (hashes.get(part) ?? createHash("sha256")).update(`${line}\n`));
    lastLines.set(part, line);
  }
  const { experiment } = validate(bundleHeaderSchema, JSON.parse(lastLines.get("definition") ?? "{}"));
  const { checksums } = validate(bundleTrailerSchema, JSON.parse(lastLines.get("trailer") ?? "{}"));
  for (const [part, expected] of Object.entries(checksums)) {
    const actual = (hashes.get(part as Part) ?? createHash("sha256")).digest("hex");
    if (actual !== expected) throw new Error(`the checksum of its ${part} does not match`);
  }
  return { experiment, checksum: createHash("sha256").update(JSON.stringify(checksums)).digest("hex") };
}

async function* requestBodies(path: string, id: string, isRenamed: boolean): AsyncGenerator<string> {
  let body = "";
  for await (const [part, line] of linesOf(path)) {
    if (part !== "events") continue;
    const event = { ...JSON.parse(line), experiment_id: id };
    // Under its old id, the copy of an event would pass for a resend of the original.
    if (isRenamed) delete event.id;
    body += `${JSON.stringify(event)}\n`;
    if (body.length < REQUEST_CHARACTERS) continue;
    yield body;
    body = "";
  }
  if (body !== "") yield body;
}

/** Restores the experiment of a bundle, under `newId` if given. Doing it twice adds nothing. */
export async function importBundle(
  remote: Remote,
  path: string,
  newId?: string,
): Promise<{ id: string; events: number }> {
  const { experiment, checksum } = await verify(path).catch((cause) => {
    throw new Error(`${path} is not a whole bundle, so nothing was imported: ${messageOf(cause)}`, { cause });
  });
  const id = newId ?? String(experiment.id);
  await remote.json("POST", "/api/v1/experiments/restore", { ...experiment, id, restored_from: checksum });

  let events = 0;
  for await (const body of requestBodies(path, id, id !== experiment.id)) {
    const headers = { "content-type": "application/x-ndjson", "idempotency-key": `${checksum}-${events}` };
    const response = await remote.fetch("/api/v1/events?wait=true", { method: "POST", headers, body });
    const { accepted, errors } = (await response.json()) as IngestReply;
    if (errors.length > 0) throw new Error(`The server refused an event of ${path}. ${errors[0].message}`);
    events += accepted;
  }
  return { id, events };
}
