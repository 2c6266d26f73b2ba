import { z } from "zod";
import { compilePattern } from "../../platform/redaction/redactor.js";
import { messageOf } from "../../schemas/common/errors.js";
import { redactActions, type Redaction, type RedactRule } from "../../schemas/llm/redaction.js";
import { onOrOff, type Settings, type ValuesOf } from "./setting.js";

const MAX_RULES = 1000;
const BY_PATTERN = /^mask:\/(.+)\/(i?)$/s;
const BY_KEY = /^(?:(\w+):)?([^/\s:=].*)$/;

/** Gives the problem as text if it is no rule. */
function readRule(text: string): RedactRule | string {
  const [, pattern, flag] = BY_PATTERN.exec(text) ?? [];
  if (pattern !== undefined) {
    try {
      const ignoresCase = flag === "i";
      const matchesNothing = compilePattern(pattern, ignoresCase).matcher("").find();
      return matchesNothing ? "but its pattern matches empty text" : { action: "mask", pattern, ignoresCase };
    } catch (error) {
      return `but its pattern is not one of RE2: ${messageOf(error)}`;
    }
  }
  const [, named = "drop", key] = BY_KEY.exec(text) ?? [];
  const action = redactActions.find((known) => known === named);
  // A rule that is misread would let through what it was meant to stop, so anything doubtful is refused.
  if (action === undefined || key === undefined || /[:=]/.test(key))
    return "but must be drop:NAME, mask:NAME, hash:NAME or mask:/PATTERN/";
  return { action, key };
}

const rule = z.string().transform((text, context) => {
  const read = readRule(text);
  if (typeof read !== "string") return read;
  context.addIssue({ code: "custom", message: read });
  return z.NEVER;
});

/** Commas part rules, except inside a pattern. */
function splitRules(given: unknown): unknown {
  const split = (text: unknown): unknown[] =>
    typeof text === "string"
      ? (text.match(/\s*mask:\/.+?\/i?(?=\s*(,|$))|[^,]+/gs) ?? [text]).map((part) => part.trim())
      : [text];
  return [given].flat().flatMap(split);
}

export const redactionSettings = {
  redact: {
    argument: "<rule>",
    description:
      "keep attributes out of the log: drop:NAME, mask:NAME, hash:NAME or mask:/PATTERN/; may be repeated",
    schema: z.preprocess(splitRules, z.array(rule).max(MAX_RULES)).optional(),
    repeats: true,
  },
  dropPrompts: {
    description: "keep all prompts and replies out of the log",
    schema: onOrOff,
  },
} satisfies Settings;

export type RedactionConfig = ValuesOf<typeof redactionSettings>;

export function redactionOf(config: Partial<RedactionConfig>): Redaction | undefined {
  const { redact: rules = [], dropPrompts: dropsPrompts = false } = config;
  return rules.length > 0 || dropsPrompts ? { rules, dropsPrompts } : undefined;
}
