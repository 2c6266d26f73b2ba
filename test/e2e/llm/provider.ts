// Stands in for OpenAI's chat completions, and keeps its own books, from which the tests take the truth.
import { randomUUID } from "node:crypto";
import type { ServerResponse } from "node:http";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { startHttpServer } from "../../support/http-server.js";

export interface Books {
  requests: number;
  failures: number;
  inputTokens: number;
  cachedTokens: number;
  outputTokens: number;
  reasoningTokens: number;
}

interface ChatRequest {
  model: string;
  messages: { role: string; content: unknown }[];
  tools?: unknown[];
  stream?: boolean;
}

interface Answer {
  content: string | null;
  toolCalls?: object[];
  input: number;
  output: number;
  cached?: number;
  reasoning?: number;
}

const weatherCall = {
  id: "call_weather",
  type: "function",
  function: { name: "get_weather", arguments: '{"city":"Lisbon"}' },
};

/** A word in the last message chooses the answer. There is none for a request that is turned away. */
function answerTo({ messages, tools }: ChatRequest): Answer | undefined {
  const last = messages.at(-1)!;
  const text = JSON.stringify(last.content);
  if (text.includes("busy")) return undefined;
  if (last.role === "tool") return { content: "It is 21 °C in Lisbon.", input: 90, output: 9 };
  if (tools?.length) return { content: null, toolCalls: [weatherCall], input: 60, output: 15 };
  if (text.includes("handbook"))
    return { content: "Leave is 25 days.", input: 2000, cached: 1536, output: 50, reasoning: 32 };
  return { content: "Olá!\n- Lisbon\n- Porto", input: 20, output: 7 };
}

function usageOf({ input, output, cached = 0, reasoning = 0 }: Answer) {
  return {
    prompt_tokens: input,
    completion_tokens: output,
    total_tokens: input + output,
    prompt_tokens_details: { cached_tokens: cached },
    completion_tokens_details: { reasoning_tokens: reasoning },
  };
}

async function reply(request: ChatRequest, answer: Answer, response: ServerResponse) {
  const head = {
    id: `chatcmpl-${randomUUID()}`,
    created: 1_767_312_000,
    model: `${request.model}-2024-07-18`,
  };
  const finish_reason = answer.toolCalls ? "tool_calls" : "stop";
  if (!request.stream) {
    const message = { role: "assistant", content: answer.content, tool_calls: answer.toolCalls };
    const choices = [{ index: 0, message, finish_reason }];
    response.writeHead(200, { "content-type": "application/json" });
    response.end(JSON.stringify({ ...head, object: "chat.completion", choices, usage: usageOf(answer) }));
    return;
  }
  const send = (chunk: object) =>
    response.write(`data: ${JSON.stringify({ ...head, object: "chat.completion.chunk", ...chunk })}\n\n`);
  response.writeHead(200, { "content-type": "text/event-stream" });
  for (const content of answer.content!.split(/(?<=\n)/)) {
    await sleep(15);
    send({ choices: [{ index: 0, delta: { role: "assistant", content }, finish_reason: null }] });
  }
  send({ choices: [{ index: 0, delta: {}, finish_reason }] });
  send({ choices: [], usage: usageOf(answer) });
  response.end("data: [DONE]\n\n");
}

export async function startProvider() {
  const books: Books = {
    requests: 0,
    failures: 0,
    inputTokens: 0,
    cachedTokens: 0,
    outputTokens: 0,
    reasoningTokens: 0,
  };
  const server = await startHttpServer(async (incoming, response) => {
    const request = (await json(incoming)) as ChatRequest;
    const answer = answerTo(request);
    books.requests++;
    if (answer === undefined) {
      books.failures++;
      response.writeHead(429, { "content-type": "application/json" });
      response.end(JSON.stringify({ error: { message: "Rate limit reached", code: "rate_limit_exceeded" } }));
      return;
    }
    books.inputTokens += answer.input;
    books.cachedTokens += answer.cached ?? 0;
    books.outputTokens += answer.output;
    books.reasoningTokens += answer.reasoning ?? 0;
    await reply(request, answer, response);
  });
  return { ...server, books };
}
