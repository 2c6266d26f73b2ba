import { z } from "zod";

/** One document for each gap that an operator has acknowledged, under the gap's id. */
export const ACKNOWLEDGED_GAPS = "acknowledged_gaps";

export const gapCauses = {
  deleted: "The log deleted them before they were processed, by retention, by compaction or on request.",
  vanished: "The log acknowledged them and then lost them, because it was cut short or made anew.",
  truncated: "The log lost its newest records. Any that had not been processed by then are lost.",
  interrupted: "The log was replaced while these were being stored, so some may be missing or count twice.",
} as const;

export type GapCause = keyof typeof gapCauses;

export const gapSchema = z.object({
  id: z.string(),
  log: z.string(),
  partition: z.number(),
  from_offset: z.number(),
  to_offset: z.number().describe("The first offset after the gap"),
  records: z.number().nullable().describe("How many were lost, or null if that cannot be known"),
  cause: z.enum(Object.keys(gapCauses) as GapCause[]),
  explanation: z.string(),
  found_at: z.string().nullable().describe("Null until a processor has reached the gap"),
  acknowledged_at: z.string().nullable(),
  note: z.string().nullable(),
});

export type Gap = z.output<typeof gapSchema>;

export const acknowledgeGapsSchema = z.strictObject({
  ids: z.array(z.string()).min(1).max(10_000).optional().describe("Left out, every gap that is open"),
  note: z.string().max(1024).optional(),
});
