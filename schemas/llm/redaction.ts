/** What happens to an attribute's value: it goes with its key, becomes a mark, or becomes a digest of itself. */
export const redactActions = ["drop", "mask", "hash"] as const;
export type RedactAction = (typeof redactActions)[number];

/** `key` is an attribute's name, in which `*` stands for any text. `pattern` is looked for in all text. */
export type RedactRule =
  { action: RedactAction; key: string } | { action: "mask"; pattern: string; ignoresCase: boolean };

/** Plain data, so that it can cross to a worker thread. */
export interface Redaction {
  rules: RedactRule[];
  dropsPrompts: boolean;
}

export const REDACTED = "[redacted]";

/** Set on a span or event from which `--drop-prompts` took something. */
export const PROMPTS_DROPPED = "cupel.prompts_dropped";
