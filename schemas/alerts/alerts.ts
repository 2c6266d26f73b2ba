import { z } from "zod";
import { durationText } from "./conditions.js";
import { ruleIdSchema, ruleSchema, type Target } from "./rules.js";
import { limits } from "../common/limits.js";
import { pageFields } from "../common/pages.js";
import { rangeFields, timeSchema } from "../common/ranges.js";
import { severities } from "../log/records.js";
import { tagFiltersSchema } from "../common/tag-filters.js";
import type { Micros } from "../common/time.js";
import { sentence } from "../common/validation.js";

export * from "./conditions.js";
export * from "./presets.js";
export * from "./rules.js";

// Collections of documents.
export const ALERTS = "alerts";
export const ACKNOWLEDGEMENTS = "alert_acknowledgements";
export const DELIVERIES = "alert_deliveries";
export const SILENCES = "silences";

/** The metric that is 1 for each pending or firing alert, as in Prometheus. */
export const ALERTS_METRIC = "ALERTS";

export const alertStates = ["pending", "firing", "resolved"] as const;
export type AlertState = (typeof alertStates)[number];

/** One transition's document. An alert that resolves while pending has no `fired_at`, and is not listed. */
export const alertSchema = z.object({
  id: z.string(),
  rule: z.string(),
  group: z.record(z.string(), z.string()),
  state: z.enum(alertStates),
  severity: z.enum(severities),
  value: z
    .union([z.number(), z.enum(["NaN", "Infinity", "-Infinity"]), z.null()])
    .describe("The sample or aggregate that began the alert."),
  summary: z.string(),
  started_at: z.string(),
  fired_at: z.string().nullable(),
  resolved_at: z.string().nullable(),
});
export type Alert = z.output<typeof alertSchema>;

/** A group's own tags give way to the two labels that every alert has. */
export function alertLabels({ rule, group, severity }: Alert): Map<string, string> {
  const present = Object.entries(group).filter(([, value]) => value !== "");
  return new Map([...present, ["alertname", rule], ["severity", severity]]);
}

export const deliverySchema = z.object({
  id: z.string(),
  event: z.enum(["firing", "resolved"]),
  type: z.string(),
  target: z.int().describe("The place in the rule's `notify`."),
  state: z.enum(["pending", "held", "delivered", "suppressed", "failed"]),
  attempts: z.int(),
  reason: z.string().nullable().describe("Why it has not been delivered."),
});
export type Delivery = z.output<typeof deliverySchema>;

/** The document. It has all that is needed to send it, even once the rule is gone. */
export interface StoredDelivery extends Delivery {
  alert: Alert;
  to: Target;
  created: Micros;
}

export const acknowledgementSchema = z.strictObject({
  by: z.string().max(200).optional(),
  comment: z.string().max(2000).optional(),
});
export type Acknowledgement = z.output<typeof acknowledgementSchema> & { at: string };

export const alertReplySchema = alertSchema.extend({
  acknowledged: z.boolean(),
  acknowledged_at: z.string().nullable(),
  acknowledged_by: z.string().nullable(),
  comment: z.string().nullable(),
  silenced: z.boolean(),
  deliveries: z.array(deliverySchema),
});
export type AlertReply = z.output<typeof alertReplySchema>;

export const alertHistorySchema = alertReplySchema.extend({
  history: z.array(z.object({ state: z.enum(alertStates), at: z.string() })),
});

export const alertsQuerySchema = z.strictObject({
  state: z.enum(alertStates).optional(),
  rule: ruleIdSchema.optional(),
  severity: z.enum(severities).optional(),
  ...rangeFields,
  ...pageFields,
});
export const alertsReplySchema = z.object({
  alerts: z.array(alertReplySchema),
  next_cursor: z.string().nullable(),
});

export const silenceSchema = z
  .strictObject({
    rule: ruleIdSchema.optional().describe("Left out, every rule."),
    tags: tagFiltersSchema.default({}).describe("Filters on the alert's group, `severity` and `alertname`."),
    starts_at: timeSchema.optional(),
    ends_at: timeSchema.optional(),
    duration: durationText(1_000_000).optional(),
    comment: z.string().max(2000).optional(),
  })
  .refine(
    ({ ends_at, duration }) => (ends_at === undefined) !== (duration === undefined),
    sentence('A silence needs either "duration", such as "2h", or "ends_at". Give one'),
  );

export const silenceReplySchema = z.object({
  id: z.string(),
  rule: z.string().nullable(),
  tags: tagFiltersSchema,
  starts_at: z.string(),
  ends_at: z.string(),
  comment: z.string().nullable(),
});
export type Silence = z.output<typeof silenceReplySchema>;
export const silencesReplySchema = z.object({
  silences: z.array(silenceReplySchema),
  next_cursor: z.string().nullable(),
});

export const backtestSchema = z.strictObject({
  rule: z.union([ruleIdSchema, ruleSchema], "but must be a rule, or the id of a stored one"),
  ...rangeFields,
  limit: z.int().min(1).max(limits.pageSize).default(10_000),
});
export const backtestReplySchema = z.object({
  alerts: z.array(alertSchema).describe("Newest first."),
  evaluated: z.int().describe("The samples, or checks of a polled condition, that were judged."),
  truncated: z.boolean().describe("Whether more alerts than `limit` were raised. The earliest are kept."),
});
export type BacktestReply = z.output<typeof backtestReplySchema>;
