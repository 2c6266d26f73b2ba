import { z } from "zod";
import { sentence, userKeyed } from "./common/validation.js";

const bridgeTypes = ["otlp", "influx", "dogstatsd"] as const;
export const bridgeSignals = ["metrics", "logs", "traces"] as const;

function areSendable(headers: Record<string, string>): boolean {
  try {
    return new Headers(headers) instanceof Headers;
  } catch {
    return false;
  }
}

function hasFittingUrl({ type, url }: { type: string; url: string }): boolean {
  return URL.canParse(url) && (type === "dogstatsd" ? /^udp:\/\/[^/]/ : /^https?:\/\//).test(url);
}

// No message here may show a value: URLs and headers hold credentials.
export const bridgeTargetSchema = z
  .strictObject({
    type: z.enum(bridgeTypes).default("otlp"),
    url: z.string(),
    name: z
      .string()
      .regex(/^[\w.-]{1,64}$/, "must be 1 to 64 letters, digits, dots, dashes or underscores")
      .optional(),
    headers: userKeyed(z.string(), 64).refine(areSendable, "must be valid HTTP headers").default({}),
    tenant: z.string().min(1).optional(),
    signals: z.array(z.enum(bridgeSignals)).min(1).optional(),
    from: z.enum(["start", "end"]).optional(),
  })
  .refine(hasFittingUrl, sentence('"url" must begin with http:// or https://, or with udp:// for dogstatsd'))
  .refine(
    ({ type, signals }) => type === "otlp" || signals === undefined,
    sentence('"signals" is for otlp targets only. Leave it out'),
  );

export type BridgeTarget = z.output<typeof bridgeTargetSchema>;
