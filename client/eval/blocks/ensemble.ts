// A live ensemble. It decides by the rules of a replay, and records what a replay reads.
import { randomUUID } from "node:crypto";
import { z } from "zod";
import { ballotOf, type Ballot, type ModelAnswer, type Verdict } from "../../../analysis/ensembles/ballot.js";
import { answerNormalizer } from "../../../analysis/ensembles/normalization.js";
import { rulesFor, type Rules } from "../../../analysis/ensembles/rules.js";
import { checkedChoice } from "../../../analysis/settings.js";
import { isJsonObject, type Json } from "../../../schemas/common/json.js";
import { userKeyed, validate } from "../../../schemas/common/validation.js";
import {
  ENSEMBLE_RESPONSE,
  ensembleLimits,
  ensembleSearchRequestSchema,
} from "../../../schemas/ensembles.js";
import type { EnsembleReplayInput } from "../../../schemas/ensembles.js";
import type { CupelClient } from "../../client.js";
import { callable, type Awaitable } from "../definition.js";
import { builtFrom } from "../experiment.js";
import { describeFailure } from "../failures.js";
import { currentAttempt, type Attempt } from "../task.js";
import { Race, type Finish } from "./race.js";

export interface MemberReply extends ModelAnswer {
  cost_usd?: number;
}

export type Member<Input> = (input: Input, options: { signal: AbortSignal }) => Awaitable<Json | MemberReply>;

export interface EnsembleOptions extends EnsembleReplayInput {
  /** In place of `strategy`. A replay cannot repeat it. */
  vote?: (ballots: readonly Ballot[]) => Pick<Verdict, "answer" | "consensus">;
  /** Takes the records outside a task. */
  client?: CupelClient;
}

export interface Question {
  query_id?: string;
  expected?: unknown;
  signal?: AbortSignal;
}

export interface MemberResponse extends MemberReply {
  model: string;
  status: Finish<unknown>["status"];
  latency_ms: number;
  error?: string;
}

export interface EnsembleAnswer extends Omit<Verdict, "answer"> {
  /** As a model worded it. Null if the vote is undecided. */
  answer: Json;
  cost_usd: number;
  responses: MemberResponse[];
}

export type EnsembleUpdate =
  ({ type: "response" } & MemberResponse) | ({ type: "complete" } & EnsembleAnswer);

export interface Ensemble<Input> {
  (input: Input, question?: Question): Promise<EnsembleAnswer>;
  stream(input: Input, question?: Question): AsyncGenerator<EnsembleUpdate>;
}

const optionsSchema = ensembleSearchRequestSchema.extend({
  vote: callable.optional(),
  client: z.any().optional(),
});
const membersSchema = z.object({ members: userKeyed(callable, ensembleLimits.models) });

/** An object without `answer` or `ranking` is itself the answer. */
function replyOf(given: unknown): MemberReply {
  const isReply = isJsonObject(given) && ("answer" in given || "ranking" in given);
  return isReply ? given : { answer: given as Json };
}

function responseOf(model: string, { status, latency, value, error }: Finish<MemberReply>): MemberResponse {
  const { answer, ranking, confidence, cost_usd } = value ?? {};
  const reason = status === "ok" ? undefined : describeFailure(error);
  return { model, status, latency_ms: latency, answer, ranking, confidence, cost_usd, error: reason };
}

/** A task that is tried again asks under the same ids, so a replay takes its last answers. */
function recorderOf(
  task: Attempt | undefined,
  client: CupelClient | undefined,
  question: Question,
): (response: MemberResponse) => void {
  const inTask = task && [task.condition, task.itemId, task.repeat, task.queries++].join("/");
  const { query_id = inTask ?? randomUUID(), expected = task?.expected } = question;
  return ({ latency_ms, cost_usd, confidence, ...said }) => {
    if (task !== undefined) task.trail.cost += cost_usd ?? 0;
    (task ?? client)?.event(ENSEMBLE_RESPONSE, {
      metadata: { query_id, expected, ...said },
      measurements: { latency_ms, cost_usd, confidence },
    });
  };
}

/** The votes on one question. */
class Poll {
  readonly #ballots: Ballot[] = [];
  readonly #wordings = new Map<string, Json>();
  #settled?: Verdict;
  #fault?: { error: unknown };

  constructor(
    private readonly rules: Rules,
    private readonly normalize: (answer: Json) => string,
  ) {}

  /** Whether no more answers are needed. */
  add(reply: MemberReply | undefined): boolean {
    try {
      const ballot = reply && ballotOf(reply, this.normalize);
      if (ballot === undefined) return false;
      this.#ballots.push(ballot);
      for (const wording of [reply!.answer, ...(reply!.ranking ?? [])]) {
        if (wording != null && !this.#wordings.has(this.normalize(wording)))
          this.#wordings.set(this.normalize(wording), wording);
      }
      this.#settled = this.rules.settle?.(this.#ballots);
      return this.#settled !== undefined;
    } catch (error) {
      // This runs in a callback of the race, where nobody could catch it.
      this.#fault = { error };
      return true;
    }
  }

  result(): Omit<EnsembleAnswer, "cost_usd" | "responses"> {
    if (this.#fault !== undefined) throw this.#fault.error;
    const { answer, ...standing } = this.#settled ?? this.rules.vote(this.#ballots);
    return { ...standing, answer: answer === null ? null : (this.#wordings.get(answer) ?? answer) };
  }
}

/** `options` is the request of a replay, or its reply, or a candidate of a search. */
export function ensemble<Input = string>(
  members: Record<string, Member<Input>>,
  options: EnsembleOptions | (Pick<EnsembleOptions, "client"> & { configuration: EnsembleOptions }) = {},
): Ensemble<Input> {
  const given = "configuration" in options ? options.configuration : options;
  const { client: _client, ...settings } = validate(optionsSchema, given);
  const known = Object.keys(validate(membersSchema, { members }).members);
  const models = [...new Set(settings.models ?? known)].map((model) => checkedChoice("models", model, known));
  if (models.length === 0) throw new Error("An ensemble needs at least one model.");
  const { vote } = given;
  const rules = rulesFor(settings, models.length, vote && ((ballots) => ({ tied: false, ...vote(ballots) })));

  async function* stream(input: Input, question: Question = {}): AsyncGenerator<EnsembleUpdate> {
    const task = currentAttempt();
    const record = recorderOf(task, options.client, question);
    const poll = new Poll(rules, answerNormalizer(settings.normalization));
    const calls = models.map((model) => async (signal: AbortSignal) => {
      const call = (): unknown => members[model](input, { signal });
      return replyOf(await (task ? task.step(model, call) : call()));
    });
    const race = new Race(calls, { ...rules, signal: question.signal ?? task?.signal }, ({ value }) =>
      poll.add(value),
    );
    const responses = (): MemberResponse[] =>
      race.finishes.map((each) => responseOf(models[each.place], each));
    try {
      for await (const finish of race.run())
        yield { type: "response", ...responseOf(models[finish.place], finish) };
    } finally {
      responses().forEach(record);
    }
    if (race.finishes.every(({ status }) => status !== "ok")) {
      const { error: cause } = race.finishes.at(-1)!;
      throw new Error(`Every model failed. The last said: ${describeFailure(cause)}`, { cause });
    }
    const cost_usd = responses().reduce((total, response) => total + (response.cost_usd ?? 0), 0);
    yield { type: "complete", ...poll.result(), cost_usd, responses: responses() };
  }

  async function ask(input: Input, question?: Question): Promise<EnsembleAnswer> {
    let last: EnsembleUpdate | undefined;
    for await (const update of stream(input, question)) last = update;
    const { type: _type, ...answer } = last as EnsembleUpdate & { type: "complete" };
    return answer;
  }

  return builtFrom([members, settings], Object.assign(ask, { stream }));
}
