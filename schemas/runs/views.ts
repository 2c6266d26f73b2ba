// Saved views of the Runs workspace.
import { z } from "zod";

export const RUN_VIEWS = "run_views";

export const viewLimits = { views: 1000, nameLength: 200, queryLength: 65_536 } as const;

export const viewBodySchema = z.strictObject({
  query: z
    .string()
    .max(viewLimits.queryLength)
    .describe('What follows "#/runs?" in the address of the page.'),
});

export const viewSchema = viewBodySchema.extend({ name: z.string() });

export const viewsReplySchema = z.object({ views: z.array(viewSchema), next_cursor: z.string().nullable() });

export type ViewBody = z.output<typeof viewBodySchema>;
export type ViewsReply = z.output<typeof viewsReplySchema>;
