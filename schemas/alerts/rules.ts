import { z } from "zod";
import { conditionSchema, durationText, isPolled } from "./conditions.js";
import { presetNames, presets, type Preset } from "./presets.js";
import { CupelError, quote } from "../common/errors.js";
import type { TenantScope } from "../access.js";
import { limits } from "../common/limits.js";
import { isSampleLineageKey } from "../traces/lineage.js";
import { severities } from "../log/records.js";
import { tagFiltersSchema } from "../common/tag-filters.js";
import type { Micros } from "../common/time.js";
import { sentence } from "../common/validation.js";

export const RULES = "rules";
export const MAX_RULES = 10_000;
/** Stands for a secret in replies. Sent back unchanged, it keeps the secret. */
export const MASK = "********";

export const ruleIdSchema = z.string().min(1).max(200);

// Worded without the value, which may hold a password.
const url = z
  .string()
  .refine(
    (text) => text.length <= 4096 && /^https?:\/\//i.test(text) && URL.canParse(text),
    sentence(
      'A "url" in "notify" is not valid. It must be an http:// or https:// URL of up to 4096 characters',
    ),
  );

export const targetSchema = z.discriminatedUnion("type", [
  z.strictObject({
    type: z.literal("webhook"),
    url,
    secret: z.string().min(1).max(1024).optional().describe("Signs each request. It cannot be read back."),
  }),
  z.strictObject({ type: z.literal("slack"), url }),
  z.strictObject({ type: z.literal("alertmanager"), url }),
]);
export type Target = z.output<typeof targetSchema>;
/** With `sealed`, which is the whole receiver encrypted, the other fields hold only what any reader may see. */
export type StoredTarget = Target & { sealed?: string };

/** A rule with every default filled in. */
const completeRule = z.strictObject({
  preset: z.enum(presetNames).optional().describe("A ready-made rule, which gives the fields left out."),
  description: z.string().max(2000).optional(),
  metric: z.string().min(1).max(limits.nameLength).optional(),
  tags: tagFiltersSchema,
  group_by: z.array(z.string().min(1).max(limits.tagKeyLength)).max(16),
  severity: z.enum(severities),
  for: durationText().describe("How long the condition must hold before the alert fires."),
  lateness: durationText().describe("How long a deadline waits for samples that are on their way."),
  max_age: durationText(1_000_000).describe("A sample older than this on arrival raises no alert."),
  condition: conditionSchema,
  notify: z.array(targetSchema).max(16),
});
export type Rule = z.output<typeof completeRule>;

function problemOf({ metric, tags, group_by, condition }: Rule): string | undefined {
  const keys = [...Object.keys(tags), ...group_by];
  if (!isPolled(condition) && metric === undefined) return '"metric" is missing. Name the metric to watch';
  if (isPolled(condition) && condition.type !== "budget" && Object.keys(tags).length > 0) {
    return `"tags" has no effect on a ${condition.type} condition. Remove it`;
  }
  const perSample = keys.find(isSampleLineageKey);
  if (perSample === undefined) return undefined;
  return `"tags" or "group_by" names "${perSample}", which may differ on every sample. Use a tag of the series, such as "run_id"`;
}

export const ruleSchema = completeRule
  .partial()
  .extend({ id: ruleIdSchema.optional() })
  .transform(({ id: _id, ...given }, context): Rule => {
    const refuse = (message: string): never => {
      context.issues.push({ code: "custom", input: given, ...sentence(message) });
      return z.NEVER;
    };
    const preset: Partial<Preset> = given.preset === undefined ? {} : presets[given.preset];
    const condition = given.condition ?? (preset.condition && conditionSchema.parse(preset.condition));
    if (condition === undefined) return refuse('"condition" is missing. Add it, or name a "preset"');
    const defaults = { tags: {}, group_by: [], for: "0s", lateness: "2s", max_age: "1h", notify: [] };
    const rule: Rule = { ...defaults, severity: "warning", ...preset, ...given, condition };
    const problem = problemOf(rule);
    return problem === undefined ? rule : refuse(problem);
  });
export type RuleInput = z.input<typeof ruleSchema>;

export const ruleReplySchema = completeRule.extend({ id: z.string() });
export type RuleReply = z.output<typeof ruleReplySchema>;
export const rulesReplySchema = z.object({
  rules: z.array(ruleReplySchema),
  next_cursor: z.string().nullable(),
});

/** A place in the log, and the time at which it was the end. */
export interface LogMark {
  log: string;
  positions: [partition: number, offset: number][];
  time: Micros;
}

/** The document. `since` moves only when a field changes that decides which alerts are raised. */
export interface StoredRule {
  rule: Rule;
  since: LogMark;
}

function maskedUrl({ type, url: text }: Target): string {
  const parsed = new URL(text);
  // The path of a Slack webhook is its credential.
  if (type === "slack") return `${parsed.origin}/${MASK}`;
  if (parsed.password !== "") parsed.password = MASK;
  else if (parsed.username !== "") parsed.username = MASK;
  // Many receivers take their token as a parameter.
  for (const key of new Set(parsed.searchParams.keys())) parsed.searchParams.set(key, MASK);
  return parsed.href.includes(MASK) ? parsed.href : text;
}

export function maskedTarget({ sealed: _sealed, ...target }: StoredTarget): Target {
  return { ...target, url: maskedUrl(target), ...("secret" in target && { secret: MASK }) };
}

/** Any part of a URL after its host may be a token, so one who cannot manage rules sees none of it. */
export function concealedTarget(target: Target): Target {
  return { ...maskedTarget(target), url: `${new URL(target.url).origin}/${MASK}` };
}

export function ruleReply(id: string, rule: Rule, scopes: readonly TenantScope[]): RuleReply {
  return { id, ...rule, notify: rule.notify.map(scopes.includes("manage") ? maskedTarget : concealedTarget) };
}

export function ruleNotFound(id: string): CupelError {
  return new CupelError("not_found", `There is no rule ${quote(id)}.`);
}
