import { z } from "zod";
import { bridgeTargetSchema, type BridgeTarget } from "../../schemas/bridge.js";
import { wholeNumber, type Settings } from "./setting.js";

const MAX_TARGETS = 32;

/** `URL` or `type=URL`. */
function fromShortForm(text: string): object {
  const [, type, url] = /^(?:(\w+)=)?(.*)$/s.exec(text.trim())!;
  return { type, url };
}

function entriesOf(given: unknown): unknown[] | undefined {
  if (typeof given !== "string") return [given].flat();
  if (!/^\s*[[{]/.test(given)) return given.split(/,(?=\s*(?:\w+=)?\w+:\/\/)/);
  try {
    return [JSON.parse(given)].flat();
  } catch {
    return undefined;
  }
}

/** Gives the targets, or the problem with them in words that show no credential. */
function readTargets(given: unknown): BridgeTarget[] | string {
  const entries = entriesOf(given);
  if (entries === undefined) return "but is not valid JSON. Give a JSON list of targets, or type=URL";
  if (entries.length > MAX_TARGETS) return `which is over the limit of ${MAX_TARGETS} targets`;
  const targets: BridgeTarget[] = [];
  for (const entry of entries) {
    const place = `target ${targets.length + 1}`;
    const { data, error } = bridgeTargetSchema.safeParse(
      typeof entry === "string" ? fromShortForm(entry) : entry,
    );
    if (error !== undefined) {
      const { path, message } = error.issues[0];
      return `but in ${place}, ${path.length > 0 ? `"${path.join(".")}": ` : ""}${message}`;
    }
    targets.push(data);
  }
  return targets;
}

const targetsSchema = z.unknown().transform((given, context) => {
  const targets = readTargets(given);
  if (typeof targets !== "string") return targets;
  context.addIssue(targets);
  return z.NEVER;
});

export const bridgeSettings = {
  bridge: {
    argument: "<targets>",
    description: "forward data to otlp=URL, influx=URL or dogstatsd=udp://HOST:PORT; with commas, or as JSON",
    schema: targetsSchema.optional(),
    secret: true,
  },
  maxStreams: {
    argument: "<count>",
    description: "live streams that may be open at once",
    schema: wholeNumber(1).default(64),
  },
  streamStallSeconds: {
    argument: "<seconds>",
    description: "how long a live stream waits for its reader before dropping it",
    schema: wholeNumber(1, 3600).default(30),
  },
} satisfies Settings;
