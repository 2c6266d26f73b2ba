// What a span said and was told, in one shape for every library.
import { z } from "zod";

const callId = z.string().optional().describe("Pairs a call of a tool with its result.");

const partSchema = z.object({
  type: z
    .enum(["text", "reasoning", "tool_call", "tool_result", "media", "data"])
    .describe("`data` is a value that is no message, and `media` describes an image, a sound or a file."),
  text: z.string().describe("Of a tool call, its arguments. A structured value is indented JSON."),
  name: z.string().optional().describe("Of the tool, or the kind of the media."),
  id: callId,
});
export type Part = z.output<typeof partSchema>;

const messageSchema = z.object({
  role: z.string().describe("`system`, `user`, `assistant`, `tool`, or as sent. Empty for a plain value."),
  name: z.string().optional(),
  parts: z.array(partSchema),
  finish_reason: z.string().optional(),
});
export type Message = z.output<typeof messageSchema>;

const documentSchema = z.object({
  id: z.string().optional(),
  score: z.number().optional(),
  text: z.string(),
  metadata: z.string().optional(),
});
export type RetrievedDocument = z.output<typeof documentSchema>;

const toolSchema = z.object({ name: z.string(), definition: z.string() });
export type OfferedTool = z.output<typeof toolSchema>;

export const transcriptSchema = z.object({
  input: z.array(messageSchema),
  output: z.array(messageSchema),
  documents: z.array(documentSchema).describe("What a retrieval found."),
  tools: z.array(toolSchema).describe("What the model was offered."),
});
export type Transcript = z.output<typeof transcriptSchema>;

export const previewFields = {
  input: z.string().nullable().describe("The start of the input. It ends in … if it is cut."),
  output: z.string().nullable().describe("The start of the output. It ends in … if it is cut."),
};
export type Previews = Record<keyof typeof previewFields, string | null>;
