// Solvers: steps that each take a conversation a little further.
import { z } from "zod";
import { quote } from "../../../schemas/common/errors.js";
import { own } from "../../../schemas/common/json.js";
import { userKeyed, validate } from "../../../schemas/common/validation.js";
import type { Item } from "../dataset.js";
import { callable, type Awaitable } from "../definition.js";
import { builtFrom } from "../experiment.js";
import { describeFailure } from "../failures.js";
import { currentAttempt, recorded, textOf, usageAttributes, type Step, type Usage } from "../task.js";

export interface ToolCall {
  id?: string;
  name: string;
  /** An object, or its JSON. */
  arguments?: unknown;
}

export interface Message {
  role: "system" | "user" | "assistant" | "tool";
  content: string;
  toolCalls?: ToolCall[];
  toolCallId?: string;
}

export interface Tool {
  description?: string;
  /** A JSON Schema, which is passed on to the model function. */
  parameters?: object;
  run(given: never): Awaitable<unknown>;
}

export interface ChatReply {
  content?: string | null;
  toolCalls?: ToolCall[];
  usage?: Usage;
}

export type ChatModel = (
  messages: Message[],
  options: { tools: Record<string, Tool>; signal?: AbortSignal },
) => Awaitable<string | ChatReply>;

const limitsSchema = z.strictObject({
  maxMessages: z.int().min(1).max(1000).default(50),
  maxTokens: z.int().min(1).optional(),
});

export interface SolverState {
  readonly item: Item;
  messages: Message[];
  /** The model's last answer, unless a solver sets another. It is what the scorers get. */
  output: unknown;
  /** For solvers to pass things on in. */
  store: Record<string, unknown>;
  tokens: number;
  /** Ends the chain after this solver. */
  completed: boolean;
  /** The limit that ended it, if one did. */
  limit?: "messages" | "tokens";
  readonly limits: z.output<typeof limitsSchema>;
}

/** It changes the state in place. */
export type Solver = (state: SolverState) => unknown;

export function chain(...solvers: Solver[]): Solver {
  validate(z.object({ solvers: z.array(callable) }), { solvers });
  return builtFrom<Solver>(solvers, async (state) => {
    for (const solver of solvers) if (!state.completed) await solver(state);
  });
}

/** Makes a condition. The conversation begins with the item's input, which may be a list of messages. */
export function solve(
  solvers: Solver[],
  limits: z.input<typeof limitsSchema> = {},
): (item: Item) => Promise<unknown> {
  const [run, checked] = [chain(...solvers), validate(limitsSchema, limits)];
  return builtFrom([run, checked], async (item: Item) => {
    const { input } = item;
    const isChat = Array.isArray(input) && input.every((message) => typeof message?.role === "string");
    const messages: Message[] = isChat ? structuredClone(input) : [{ role: "user", content: textOf(input) }];
    const state = { item, messages, output: "", store: {}, tokens: 0, completed: false, limits: checked };
    await run(state);
    return state.output;
  });
}

export function systemMessage(content: string): Solver {
  return builtFrom<Solver>(content, ({ messages }) => messages.unshift({ role: "system", content }));
}

function isAtLimit(state: SolverState): boolean {
  const { maxMessages, maxTokens = Infinity } = state.limits;
  if (state.messages.length >= maxMessages) state.limit = "messages";
  else if (state.tokens >= maxTokens) state.limit = "tokens";
  else return false;
  currentAttempt()?.event("cupel_eval.solver.limit", { metadata: { limit: state.limit } });
  return (state.completed = true);
}

/** In a task, a call is a span that shows its input and its output. */
async function traced<Result>(
  name: string,
  attributes: Step["attributes"],
  input: unknown,
  call: () => Awaitable<Result>,
): Promise<Result> {
  const task = currentAttempt();
  if (task === undefined) return call();
  task.signal.throwIfAborted();
  attributes["input.value"] = textOf(recorded(input));
  const result = await task.step(name, call, attributes);
  attributes["output.value"] = textOf(recorded(result));
  return result;
}

async function ask(model: ChatModel, tools: Record<string, Tool>, state: SolverState): Promise<ChatReply> {
  const task = currentAttempt();
  const attributes: Step["attributes"] = { "openinference.span.kind": "CHAIN" };
  const call = (): ReturnType<ChatModel> => model([...state.messages], { tools, signal: task?.signal });
  const given = await traced("generate", attributes, state.messages, call);
  const reply = typeof given === "string" ? { content: given } : given;
  if (reply?.content === undefined && reply?.toolCalls === undefined)
    throw new Error(
      `The model function gave ${quote(given)}, but must give text or {content, toolCalls, usage}.`,
    );
  if (reply.usage !== undefined) {
    task?.charge(reply.usage);
    Object.assign(attributes, usageAttributes(reply.usage));
    state.tokens += (reply.usage.inputTokens ?? 0) + (reply.usage.outputTokens ?? 0);
  } else if (state.limits.maxTokens !== undefined) {
    throw new Error('"maxTokens" cannot be kept, since the model function gave no "usage".');
  }
  return reply;
}

/** A tool's error goes back to the model, which may do better. */
async function answerCall(tools: Record<string, Tool>, call: ToolCall): Promise<Message> {
  const use = (): unknown => {
    const tool = own(tools, call.name);
    if (tool === undefined) throw new Error(`There is no tool ${quote(call.name)}.`);
    const given = typeof call.arguments === "string" ? JSON.parse(call.arguments) : call.arguments;
    return tool.run(given as never);
  };
  const content = await traced(call.name, { "openinference.span.kind": "TOOL" }, call.arguments, use).then(
    textOf,
    (error) => `Error: ${describeFailure(error)}`,
  );
  return { role: "tool", content, toolCallId: call.id };
}

const generateSchema = z.strictObject({
  model: callable,
  tools: userKeyed(z.looseObject({ run: callable }), 1000).optional(),
  toolCalls: z.enum(["loop", "single", "none"]).default("loop"),
});

/** Asks the model. With `loop` it runs the tools that the model calls and asks again, until it calls none. */
export function generate(
  model: ChatModel,
  options: { tools?: Record<string, Tool>; toolCalls?: "loop" | "single" | "none" } = {},
): Solver {
  const { toolCalls: mode } = validate(generateSchema, { ...options, model });
  const { tools = {} } = options;
  return builtFrom<Solver>([model, options], async (state) => {
    while (!isAtLimit(state)) {
      const { content, toolCalls } = await ask(model, tools, state);
      state.messages.push({ role: "assistant", content: content ?? "", toolCalls });
      state.output = content ?? "";
      if (!toolCalls?.length || mode === "none") return;
      for (const call of toolCalls) {
        if (isAtLimit(state)) return;
        state.messages.push(await answerCall(tools, call));
      }
      if (mode === "single") return;
    }
  });
}
