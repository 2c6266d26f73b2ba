// Shapes that the recordings of the libraries do not hold. Those are read in test/query/llm/readable.test.ts.
import fc from "fast-check";
import { expect, test } from "vitest";
import type { MessageEvent } from "../../../conventions/llm/messages/message-events.js";
import { previewsOf } from "../../../conventions/llm/messages/previews.js";
import { textsOf, transcriptMarks, transcriptOf } from "../../../conventions/llm/messages/transcript.js";
import type { JsonObject } from "../../../schemas/common/json.js";
import { transcriptSchema } from "../../../schemas/traces/transcript.js";
import { linesOf } from "../../support/transcripts.js";

const json = JSON.stringify;

function read(attributes: object, records: MessageEvent[] = []) {
  return transcriptOf({ attributes: attributes as JsonObject, events: [] }, records);
}

const weather = [
  "system: Be brief.",
  "user: Weather?",
  'assistant: calls forecast#c1 {"city":"Faro"}',
  "tool: result of forecast#c1 Sunny",
  "→ assistant: It is\nsunny.",
];
const wish = { id: "c1", type: "function", function: { name: "forecast", arguments: '{"city": "Faro"}' } };
const inGeneration = (input: object, output: object) => ({
  "langfuse.observation.type": "generation",
  "langfuse.observation.input": json(input),
  "langfuse.observation.output": json(output),
});

const tellings: Record<string, object> = {
  "OpenTelemetry, as structured attributes": {
    "gen_ai.system_instructions": [{ type: "text", content: "Be brief." }],
    "gen_ai.input.messages": [
      { role: "user", parts: [{ type: "text", content: "Weather?" }] },
      {
        role: "assistant",
        parts: [{ type: "tool_call", id: "c1", name: "forecast", arguments: { city: "Faro" } }],
      },
      { role: "tool", parts: [{ type: "tool_call_response", id: "c1", response: "Sunny" }] },
    ],
    "gen_ai.output.messages": [{ role: "assistant", parts: [{ type: "text", content: "It is\nsunny." }] }],
  },
  "OpenLLMetry's numbered keys, past nine and out of order": {
    "gen_ai.prompt.10.role": "tool",
    "gen_ai.prompt.10.tool_call_id": "c1",
    "gen_ai.prompt.10.content": "Sunny",
    "gen_ai.prompt.0.role": "system",
    "gen_ai.prompt.0.content": "Be brief.",
    "gen_ai.prompt.1.role": "user",
    "gen_ai.prompt.1.content": json([{ type: "text", text: "Weather?" }]),
    "gen_ai.prompt.2.role": "assistant",
    "gen_ai.prompt.2.tool_calls.0.id": "c1",
    "gen_ai.prompt.2.tool_calls.0.name": "forecast",
    "gen_ai.prompt.2.tool_calls.0.arguments": '{"city": "Faro"}',
    "gen_ai.completion.0.content": "It is\nsunny.",
  },
  "Anthropic's request and reply": inGeneration(
    {
      system: "Be brief.",
      messages: [
        { role: "user", content: "Weather?" },
        {
          role: "assistant",
          content: [{ type: "tool_use", id: "c1", name: "forecast", input: { city: "Faro" } }],
        },
        {
          role: "user",
          content: [{ type: "tool_result", tool_use_id: "c1", content: [{ type: "text", text: "Sunny" }] }],
        },
      ],
    },
    { type: "message", role: "assistant", content: [{ type: "text", text: "It is\nsunny." }] },
  ),
  "OpenAI's Responses API": inGeneration(
    {
      instructions: "Be brief.",
      input: [
        { role: "user", content: [{ type: "input_text", text: "Weather?" }] },
        { type: "function_call", id: "fc_9", call_id: "c1", name: "forecast", arguments: '{"city":"Faro"}' },
        { type: "function_call_output", call_id: "c1", output: "Sunny" },
      ],
    },
    {
      output: [
        { type: "message", role: "assistant", content: [{ type: "output_text", text: "It is\nsunny." }] },
      ],
    },
  ),
  "Gemini's request and reply": inGeneration(
    {
      system_instruction: "Be brief.",
      contents: [
        { role: "user", parts: [{ text: "Weather?" }] },
        { role: "model", parts: [{ functionCall: { id: "c1", name: "forecast", args: { city: "Faro" } } }] },
        { role: "user", parts: [{ functionResponse: { id: "c1", name: "forecast", response: "Sunny" } }] },
      ],
    },
    { candidates: [{ content: { role: "model", parts: [{ text: "It is\nsunny." }] } }] },
  ),
  "a graph's state, in LangChain's short forms": {
    "input.value": json({
      messages: [
        ["system", "Be brief."],
        { type: "human", content: "Weather?" },
        { type: "ai", data: { content: "", additional_kwargs: { tool_calls: [wish] } } },
        { type: "tool", content: "Sunny", tool_call_id: "c1" },
      ],
    }),
    "output.value": json({ type: "AIMessageChunk", content: "It is\nsunny." }),
  },
  "the list of events in early pydantic-ai": {
    events: json([
      { "event.name": "gen_ai.system.message", content: "Be brief." },
      { "event.name": "gen_ai.user.message", content: "Weather?" },
      { "event.name": "gen_ai.assistant.message", tool_calls: [wish] },
      { "event.name": "gen_ai.tool.message", id: "c1", content: "Sunny" },
      { "event.name": "gen_ai.choice", index: 0, message: { content: "It is\nsunny." } },
    ]),
  },
};

test.for(Object.keys(tellings))("one conversation reads the same from %s", (name) => {
  expect(linesOf(read(tellings[name]))).toEqual(weather);
  expect(transcriptMarks.some((mark) => json(tellings[name]).includes(mark))).toBe(true);
});

test("messages may come as a span's own events", () => {
  const event = (name: string, attributes: JsonObject) => ({ name, time: 0, attributes });
  const events = [
    event("gen_ai.content.prompt", { "gen_ai.prompt": json([{ role: "user", content: "Hello" }]) }),
    event("gen_ai.choice", { message: json({ content: "Hi" }), finish_reason: "length" }),
    event("exception", { "exception.message": "no message" }),
  ];
  const transcript = transcriptOf({ attributes: {}, events });
  expect(linesOf(transcript)).toEqual(["user: Hello", "→ assistant: Hi"]);
  expect(transcript.output[0].finish_reason).toBe("length");
});

test("of two conventions on one span, what they share shows once and nothing is lost", () => {
  const transcript = read({
    "gen_ai.input.messages": json([{ role: "user", parts: [{ type: "text", content: "Go" }] }]),
    "llm.input_messages.0.message.role": "user",
    "llm.input_messages.0.message.content": "Go",
    "gen_ai.output.messages": String.raw`[{"role": "assistant", "parts": [{"type": "text", "content": "ol\u00e1\n- a"}]}]`,
    "llm.output_messages.0.message.content": "def f():\n    return 1",
  });
  expect(linesOf(transcript)).toEqual([
    "user: Go",
    "→ assistant: olá\n- a",
    "→ assistant: def f():\n    return 1",
  ]);
});

test("records that leave out the content do not hide the attributes that have it", () => {
  const transcript = read({ "input.value": "Go" }, [{ name: "gen_ai.user.message", attributes: {} }]);
  expect(linesOf(transcript)).toEqual([": Go"]);
});

const page = { page_content: "Leave is\n25 days.", metadata: { source: "hb.md" } };
test.for<[string, object]>([
  [
    "OpenTelemetry",
    { "gen_ai.retrieval.documents": json([{ content: page.page_content, metadata: page.metadata }]) },
  ],
  [
    "OpenInference",
    {
      "retrieval.documents.0.document.content": page.page_content,
      "retrieval.documents.0.document.metadata": json(page.metadata),
      "output.value": json({ documents: [page] }),
    },
  ],
  [
    "OpenLLMetry",
    { "traceloop.entity.output": json({ documents: [page], count: 1 }), "traceloop.span.kind": "task" },
  ],
  ["LangSmith", { "gen_ai.completion": json({ documents: [page] }), "langsmith.span.kind": "retriever" }],
  ["Langfuse", { "langfuse.observation.output": json([page]), "langfuse.observation.type": "retriever" }],
  ["MLflow", { "mlflow.spanOutputs": json([page]), "mlflow.spanType": '"RETRIEVER"' }],
])("%s's retrieved documents are documents", ([, attributes]) => {
  const { documents, output } = read(attributes);
  expect(documents).toEqual([{ text: "Leave is\n25 days.", metadata: '{\n  "source": "hb.md"\n}' }]);
  expect(output).toEqual([]);
});

test.for([
  { "langfuse.observation.input": json({ args: ["Why?"], kwargs: {} }) },
  {
    "traceloop.entity.input": json({ inputs: "Why?", tags: [], kwargs: { name: "chain" } }),
    "traceloop.span.kind": "task",
  },
  { "mlflow.spanInputs": { question: "Why?" } },
  { "mlflow.spanInputs": '"Why?"' },
])("a function's one argument is shown without its wrapping: %j", (attributes) => {
  expect(linesOf(read(attributes))).toEqual([": Why?"]);
});

test("an image is described, and its bytes are left out", () => {
  const content = [
    { type: "image_url", image_url: { url: `data:image/png;base64,${"A".repeat(978)}` } },
    { type: "image_url", image_url: { url: "https://example.com/cat.png" } },
  ];
  const transcript = read({ "input.value": json([{ role: "user", content }]) });
  expect(transcript.input[0].parts.map(({ text }) => text)).toEqual([
    "image/png, 1000 characters inline",
    "https://example.com/cat.png",
  ]);
  expect(textsOf(transcript)).toEqual([]);
});

test("what a user wrote stays as written, be it JSON, cut short or nested without end", () => {
  const typed = '{"a":  1}';
  expect(linesOf(read({ "gen_ai.prompt.0.content": typed }))).toEqual([`user: ${typed}`]);
  for (const text of ['[{"role": "user", "content": "cut sho', "[".repeat(50_000) + "]".repeat(50_000)])
    expect(linesOf(read({ "gen_ai.input.messages": text }))).toEqual([`user: ${text}`]);
});

test("a long id in a tool's arguments keeps its digits", () => {
  const { input } = read({ "gen_ai.tool.call.arguments": '{"order": 12345678901234567891, "x": NaN}' });
  expect(input[0].parts[0].text).toContain("12345678901234567891");
});

test("a preview has the last question and the answer, and says when it is cut", () => {
  const transcript = read(tellings["Anthropic's request and reply"]);
  expect(previewsOf(transcript, 100)).toEqual({ input: "Weather?", output: "It is\nsunny." });
  expect(previewsOf(read({ "input.value": "ab😀cd" }), 3)).toEqual({ input: "ab…", output: null });
});

test("any attributes give a valid transcript", () => {
  const words = [
    "role",
    "content",
    "parts",
    "type",
    "text",
    "messages",
    "kwargs",
    "lc",
    "tool_calls",
    "function",
  ].concat([
    "message",
    "data",
    "args",
    "documents",
    "toString",
    "__proto__",
    "tool",
    "user",
    "tool_use",
    "image",
  ]);
  const word = fc.constantFrom(...words);
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.oneof(word, fc.integer(), fc.boolean(), fc.constant(null)),
      fc.array(tie("value"), { maxLength: 3 }),
      fc.dictionary(word, tie("value"), { maxKeys: 4 }),
    ),
  }));
  const key = fc.constantFrom(
    ...Object.values(tellings).flatMap(Object.keys),
    ...["ai.prompt", "ai.response.toolCalls", "ai.toolCall.name", "mlflow.spanType", "mlflow.spanOutputs"],
    ...["llm.input_messages.0.message", "llm.input_messages.0.message.contents", "gen_ai.tool.call.result"],
  );
  const attributes = fc.dictionary(
    key,
    fc.oneof(
      value,
      value.map((each) => json(each)),
    ),
  );
  fc.assert(
    fc.property(attributes, value, (given, body) => {
      const transcript = read(given, [{ name: "gen_ai.choice", attributes: {}, body: body as JsonObject }]);
      expect(transcriptSchema.safeParse(transcript).error).toBeUndefined();
      expect(previewsOf(transcript, 10).input?.length ?? 0).toBeLessThanOrEqual(11);
    }),
    { seed: 18, numRuns: 400 },
  );
});
