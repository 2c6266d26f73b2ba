// One run of an evaluation, from its journal to its result.
import { randomUUID } from "node:crypto";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { messageOf, quote } from "../../schemas/common/errors.js";
import type { ExperimentComparison, NewExperiment } from "../../schemas/experiments/experiments.js";
import { resolveSettings } from "../options.js";
import { backoffMillis } from "../retry.js";
import { registerStages } from "./blocks/pipeline.js";
import type { Items } from "./dataset.js";
import type { Plan } from "./definition.js";
import { Delivery } from "./delivery.js";
import { experimentOf, fingerprintOf, requireSame, type Fingerprint } from "./experiment.js";
import { RecentFailures } from "./failures.js";
import { folderOf, Journal, readState } from "./journal.js";
import { Ledger } from "./ledger.js";
import type { EvaluationResult, Stop } from "./result.js";
import { ResultsOnServer } from "./results-on-server.js";
import { Schedule, type Slot } from "./schedule.js";
import { isOutage, ServerApi } from "./server-api.js";
import { isClear } from "./verdict.js";
import { Worker } from "./worker.js";

const MOST_WARNINGS = 20;
const LAST_TRIES = 3;
/** Conditions that never wait would otherwise starve timers and the delivery. */
const LONGEST_TURN_MS = 20;
const FIRST_LOOK_ITEMS = 20;
const ROUND_GROWTH = 1.5;

export class Evaluation {
  readonly id: string;
  readonly schedule: Schedule;
  readonly ledger: Ledger;
  readonly worker: Worker;
  readonly folder: string;
  stopped: Stop | null = null;
  journal!: Journal;
  #delivery!: Delivery;
  readonly #api: ServerApi;
  readonly #server: ResultsOnServer;
  readonly #fingerprint: Fingerprint;
  readonly #experiment: NewExperiment;
  readonly #warnings = new Set<string>();
  readonly #recent = new Map<string, RecentFailures>();
  readonly #overBudget = new Set<string>();
  readonly #slots: Iterator<Slot, void>;
  #taken = 0;
  #lastResultMs = 0;

  /** Checks all that can be checked without the server, and writes nothing. */
  constructor(
    readonly plan: Plan,
    private readonly items: Items,
  ) {
    const { url, apiKey, tenant } = plan;
    const settings = resolveSettings({ url, apiKey, tenant, requestTimeoutMs: 90_000 });
    this.id = plan.id ?? randomUUID();
    this.schedule = new Schedule(plan, items.strata);
    this.ledger = new Ledger(plan, this.schedule.tasks);
    this.worker = new Worker(this.id, plan, {
      warn: (message) => this.#warn(message),
      abort: (message) => (this.stopped ??= { reason: "aborted", message }),
    });
    this.folder = folderOf(plan.stateDir, settings.tenant, this.id);
    this.#api = new ServerApi(settings);
    this.#server = new ResultsOnServer(this.#api, this.id, plan);
    this.#slots = this.schedule.slots();
    this.#fingerprint = fingerprintOf(plan, items, this.schedule);
    this.#experiment = experimentOf(this.id, plan, items, this.schedule.tasks, this.#fingerprint);
    for (const name of Object.keys(plan.conditions))
      this.#recent.set(name, new RecentFailures(plan.failureWindow));
    const begun = readState(this.folder, "definition");
    if (begun !== undefined) this.#requireSame(begun);
  }

  /** Runs `work` with the journal open and the server told. */
  async opened<Result>(work: () => Promise<Result>): Promise<Result> {
    this.journal = new Journal(this.folder);
    try {
      for (const record of this.journal.recover()) {
        this.ledger.add(record);
        this.#lastResultMs = Math.max(this.#lastResultMs, (record.trace?.end ?? 0) / 1000);
      }
      this.#delivery = new Delivery(this.#api, this.journal, this.#experiment, (stored) =>
        this.#requireSame(stored.metadata?.evaluation),
      );
      await this.#meetServer();
      this.journal.save("definition", this.#fingerprint);
      this.#delivery.start();
      const experiment = { id: this.id, name: this.#experiment.name, tasks: this.schedule.tasks };
      this.worker.shared = await this.worker.hook("beforeExperiment", experiment);
      return await work();
    } finally {
      await this.#delivery?.stop();
      this.journal.close();
    }
  }

  /**
   * A budget and an early stop need the server's view, so they cut the work into rounds of growing size. No task is
   * under way between rounds, so a look never favours the quick ones.
   */
  async runItems(wanted: number): Promise<void> {
    const { budget, stopEarly } = this.plan;
    let items = stopEarly ? FIRST_LOOK_ITEMS : wanted;
    if (budget !== undefined) items = 1;
    if (this.ledger.ended > 0 && this.ledger.due > 0) await this.#look();
    while (this.stopped === null) {
      const hasRun = await this.#runRound(Math.min(items, wanted) * this.schedule.tasksPerItem);
      if (items >= wanted) break;
      if (hasRun) await this.#look();
      items = Math.ceil(items * ROUND_GROWTH);
    }
    if (this.#overBudget.size > 0) {
      const names = [...this.#overBudget].map(quote).join(", ");
      this.stopped ??= { reason: "budget", message: `Stopped at the budget of ${names}.` };
    }
  }

  /** Sends what is left, and learns what it cost. */
  async settle(): Promise<boolean> {
    for (let tries = 1; !(await this.#delivery.catchUp()); tries++) {
      if (tries === LAST_TRIES) {
        this.#warn(
          `Cupel at ${this.#api.address.url} does not have every result (${this.#delivery.problem}). They are kept in ${this.folder}. Run the evaluation again with the id ${quote(this.id)} to send them.`,
        );
        return false;
      }
      await sleep(backoffMillis(tries - 1));
    }
    const spend = await this.#ask(() => this.#server.spend());
    if (spend === undefined) return false;
    this.ledger.learn(spend);
    const { refused, reason } = this.#delivery.sent;
    if (refused > 0) this.#warn(`Cupel refused ${refused} events, which are in its dead letters: ${reason}`);
    const counted = spend.conditions.reduce((total, { requests }) => total + requests, 0);
    if (counted >= this.ledger.ended) return true;
    this.#warn(`Cupel counts ${counted} of the ${this.ledger.ended} results, so there is no verdict.`);
    return false;
  }

  async conclude(): Promise<EvaluationResult> {
    if (!(await this.settle())) return this.result(null);
    // A stop is for good, so it waits until nothing is left to run again.
    if (this.ledger.done === this.ledger.planned)
      await this.#ask(() => this.#server.stop(this.#lastResultMs));
    const comparison = await this.#ask(() => this.#server.compare());
    if (comparison !== undefined) await this.#ask(() => this.#server.writeReports());
    return this.result(comparison ?? null);
  }

  result(comparison: ExperimentComparison | null): EvaluationResult {
    const { done, failed, planned, failures, failedScores, firstScoreError, spent } = this.ledger;
    const [first] = failures.values();
    if (failed > 0)
      this.#warn(`Failed tasks: ${failed}. "retryFailed" runs them again. One said: ${first?.error}`);
    if (failedScores > 0)
      this.#warn(`Failed scores, which are left out: ${failedScores}. ${firstScoreError}`);
    return {
      experiment_id: this.id,
      tasks: { done, failed },
      planned,
      failures: [...failures.values()],
      failed_scores: failedScores,
      cost_usd: spent,
      stopped: this.stopped,
      comparison,
      link: this.#server.link(),
      warnings: [...this.#warnings],
    };
  }

  #warn(message: string): void {
    if (this.#warnings.size < MOST_WARNINGS) this.#warnings.add(message);
  }

  #requireSame(before: unknown): void {
    requireSame(this.id, before, this.#fingerprint, this.plan.acceptCodeChange);
  }

  /** Once calls have been paid for, nothing that the server says may lose the result. */
  async #ask<Reply>(question: () => Promise<Reply>): Promise<Reply | undefined> {
    try {
      return await question();
    } catch (error) {
      this.#warn(`A request to Cupel failed: ${messageOf(error)}`);
      return undefined;
    }
  }

  /** Throws what the server refuses, and carries on without one that is away. */
  async #meetServer(): Promise<void> {
    const { ledger, journal } = this;
    try {
      const doubt = await this.#server.checkBaseline(this.#fingerprint);
      if (doubt !== undefined) this.#warn(doubt);
      const { status } = await this.#delivery.connect();
      await registerStages(this.#api, Object.values(this.plan.conditions));
      // Another machine, or a folder that is gone, may have done some of the work.
      if (ledger.done < ledger.planned && (await this.#server.spend()).requests > 0) {
        for await (const task of this.#server.tasks()) {
          if (!ledger.isNews(task)) continue;
          journal.append(task);
          ledger.add(task);
        }
      }
      if (status !== "running" && ledger.due > 0)
        throw new Error(`The experiment ${quote(this.id)} is ${status}, so new results would not count.`);
    } catch (error) {
      if (!isOutage(error)) throw error;
      this.#delivery.problem = messageOf(error);
    }
  }

  async #look(): Promise<void> {
    const { budget, stopEarly } = this.plan;
    if (this.stopped !== null || (budget === undefined && !stopEarly)) return;
    const isThere = this.#delivery.problem === undefined && (await this.#delivery.catchUp());
    if (budget !== undefined) {
      const spend = isThere ? await this.#ask(() => this.#server.spend()) : undefined;
      if (spend !== undefined) this.ledger.learn(spend);
      const { unpriced } = this.ledger;
      const message = `Stopped, since the budget cannot be kept: the tokens of ${quote(unpriced)} have no known price. State their cost, or reach a Cupel that has the price.`;
      if (unpriced !== undefined) this.stopped = { reason: "budget", message };
    }
    if (!stopEarly || !isThere || this.ledger.ended < FIRST_LOOK_ITEMS * this.schedule.tasksPerItem) return;
    const comparison = await this.#ask(() => this.#server.compare());
    if (comparison !== undefined && isClear(comparison))
      this.stopped ??= { reason: "clear", message: "Stopped early, since the answer is clear." };
  }

  /** Runs what is due of the first `end` tasks, and says whether any was. */
  async #runRound(end: number): Promise<boolean> {
    let hasRun = false;
    let turnEnds = performance.now() + LONGEST_TURN_MS;
    const lane = async (): Promise<void> => {
      while (this.stopped === null && this.#taken < end) {
        this.#taken++;
        const slot = this.#slots.next().value!;
        if (!this.ledger.isDue(slot.index) || !this.#canAfford(slot.condition)) continue;
        hasRun = true;
        await this.#runTask(slot);
        if (performance.now() < turnEnds) continue;
        await nextTurn();
        turnEnds = performance.now() + LONGEST_TURN_MS;
      }
    };
    // A journal that cannot be written ends the work, but only once every lane is at rest.
    const lanes = Array.from({ length: this.plan.concurrency }, () =>
      lane().catch((error) => {
        this.stopped = { reason: "aborted", message: messageOf(error) };
        throw error;
      }),
    );
    for (const ended of await Promise.allSettled(lanes)) if (ended.status === "rejected") throw ended.reason;
    return hasRun;
  }

  #canAfford(condition: string): boolean {
    const budget = this.#overBudget.has(condition) ? "condition" : this.ledger.budgetInTheWay(condition);
    if (budget === "condition") this.#overBudget.add(condition);
    if (budget === "total")
      this.stopped = { reason: "budget", message: `Stopped at the budget of $${this.plan.budget?.total}.` };
    return budget === undefined;
  }

  async #runTask(slot: Slot): Promise<void> {
    const { maxFailureRate, failureWindow } = this.plan;
    const account = this.ledger.accounts.get(slot.condition)!;
    account.underWay++;
    const record = await this.worker.run(slot, this.items.at(slot.place));
    this.journal.append(record);
    account.underWay--;
    this.ledger.add(record);
    this.#lastResultMs = Math.max(this.#lastResultMs, record.trace!.end / 1000);

    const recent = this.#recent.get(slot.condition)!;
    recent.add(record.error !== undefined);
    if (record.error === undefined || recent.count <= maxFailureRate * failureWindow) return;
    const message = `Stopped, since ${recent.count} recent tasks of ${quote(slot.condition)} failed. The last said: ${record.error}`;
    this.stopped ??= { reason: "failures", message };
  }
}
