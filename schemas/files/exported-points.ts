// The lines of a JSON Lines export. A plain sample's line is also a valid event for `POST /api/v1/events`.
import { z } from "zod";
import { metricEventSchema } from "../events.js";
import { fromWireNumber, toWireNumber } from "../common/json.js";
import { limits } from "../common/limits.js";
import { timeSchema } from "../common/ranges.js";
import { MAX_SCOPE_LENGTH } from "../metrics/scopes.js";
import { isDistributionKind, seriesKinds } from "../metrics/series.js";
import { sentence, userKeyed } from "../common/validation.js";

const { name, value, step, tags, work_id, plan_id, step_id, trace_id, span_id } = metricEventSchema.shape;

const wireNumber = z
  .union([z.number(), z.enum(["NaN", "Infinity", "-Infinity"])], "but must be a number")
  .transform((figure) => toWireNumber(fromWireNumber(figure)!));
const count = z.number().min(0);
const counts = z.array(count).max(2 * limits.histogramBuckets + 4);
const bucketRun = z.strictObject({ offset: z.int(), counts });

const distributionSchema = z
  .strictObject({
    count,
    sum: wireNumber.optional(),
    min: wireNumber.optional(),
    max: wireNumber.optional(),
    bounds: z.array(z.number()).max(2 * limits.histogramBuckets + 3),
    counts,
    exponential: z
      .strictObject({
        scale: z.int(),
        zero_count: count,
        zero_threshold: count,
        positive: bucketRun,
        negative: bucketRun,
      })
      .optional(),
    quantiles: z
      .array(z.tuple([z.number(), wireNumber]))
      .max(limits.histogramBuckets)
      .optional(),
  })
  .refine(
    ({ bounds, counts }) => counts.length === 0 || counts.length === bounds.length + 1,
    sentence('"distribution.counts" must have one item more than "distribution.bounds"'),
  )
  .refine(
    ({ bounds }) => bounds.every((bound, index) => index === 0 || bound >= bounds[index - 1]),
    sentence('"distribution.bounds" must ascend'),
  );

const unit = z.string().max(limits.nameLength).default("");
const seriesFields = { name, kind: z.enum(seriesKinds).default("gauge"), unit, tags, timestamp: timeSchema };

export const exportedLineSchema = z.discriminatedUnion("type", [
  z
    .strictObject({
      type: z.literal("metric"),
      ...seriesFields,
      ...{ value, step, work_id, plan_id, step_id, trace_id, span_id },
      start: timeSchema.optional(),
      scope: z.string().max(MAX_SCOPE_LENGTH).optional(),
      distribution: distributionSchema.optional(),
    })
    .refine(
      (line) => (isDistributionKind(line.kind) ? line.distribution !== undefined : line.value != null),
      sentence('A bucketed histogram or a summary needs "distribution", and any other kind "value"'),
    ),
  z.strictObject({ type: z.literal("stale_marker"), ...seriesFields }),
  z.strictObject({
    type: z.literal("exemplar"),
    ...seriesFields,
    value: wireNumber,
    labels: userKeyed(z.string().max(limits.tagValueLength), limits.tagsPerSeries),
  }),
  z.strictObject({
    type: z.literal("description"),
    name,
    help: z.string().max(limits.tagValueLength),
    unit,
    declared_type: z.string().max(limits.nameLength).optional(),
  }),
]);

export type ExportedLine = z.output<typeof exportedLineSchema>;
export type ExportedDistribution = z.output<typeof distributionSchema>;
