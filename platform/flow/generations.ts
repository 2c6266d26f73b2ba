// A log that loses its newest records gives their offsets out again. Everything that keeps an offset must then let
// go of it, just as if the log had been made anew, so the log gets a new identity: its id and a generation.
import { SYSTEM_TENANT } from "../../schemas/log/retention.js";
import type { Documents } from "../store/documents.js";

/** A document for each generation after the first, under the identity that it has. */
const GENERATIONS = "log_generations";

export function originOf(identity: string): string {
  return identity.split("~")[0];
}

function successorOf(identity: string): string {
  const [origin, generation = 0] = identity.split("~");
  return `${origin}~${Number(generation) + 1}`;
}

export async function currentIdentity(documents: Documents, origin: string): Promise<string> {
  const begun = (await documents.snapshot(GENERATIONS)).get(SYSTEM_TENANT);
  let identity = origin;
  while (begun?.has(successorOf(identity))) identity = successorOf(identity);
  return identity;
}

/** Several processors may end the same generation. That begins only one new one. */
export function endGeneration(documents: Documents, identity: string): Promise<void> {
  return documents.putDirectly(GENERATIONS, new Map([[successorOf(identity), {}]]));
}
