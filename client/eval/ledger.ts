// How far an evaluation has got, and what it has spent. It holds one byte for each task.
import { own } from "../../schemas/common/json.js";
import type { Spend } from "../../schemas/experiments/metrics.js";
import type { Plan } from "./definition.js";
import type { TaskSummary } from "./journal.js";
import type { FailedTask } from "./result.js";

const [OPEN, DONE, FAILED] = [0, 1, 2];
const LISTED_FAILURES = 100;
const ROUNDING = 1 + 1e-9;

export class Account {
  ended = 0;
  underWay = 0;
  stated = 0;
  needsPrice = false;
  /** What the server made of the tasks that it has, with its prices and the instrumented calls. */
  serverMean = 0;

  get spent(): number {
    return Math.max(this.stated, this.serverMean * this.ended);
  }

  get mean(): number {
    return this.ended === 0 ? 0 : this.spent / this.ended;
  }

  get committed(): number {
    return this.spent + this.underWay * this.mean;
  }
}

export class Ledger {
  done = 0;
  failed = 0;
  failedScores = 0;
  firstScoreError?: string;
  readonly failures = new Map<number, FailedTask>();
  readonly accounts: Map<string, Account>;
  readonly #states: Uint8Array;

  constructor(
    private readonly plan: Plan,
    readonly planned: number,
  ) {
    this.#states = new Uint8Array(planned);
    this.accounts = new Map(Object.keys(plan.conditions).map((name) => [name, new Account()]));
  }

  get ended(): number {
    return this.done + this.failed;
  }

  get spent(): number {
    return [...this.accounts.values()].reduce((total, { spent }) => total + spent, 0);
  }

  get due(): number {
    return this.planned - this.done - (this.plan.retryFailed ? 0 : this.failed);
  }

  isDue(index: number): boolean {
    return this.#states[index] === OPEN || (this.#states[index] === FAILED && this.plan.retryFailed);
  }

  /** Whether a task's ending tells something that is not yet known here. */
  isNews({ index, error }: TaskSummary): boolean {
    return this.#states[index] === OPEN || (this.#states[index] === FAILED && error === undefined);
  }

  add(task: TaskSummary): void {
    const { index, item_id, condition, repeat, attempts, error } = task;
    const account = this.accounts.get(condition)!;
    account.stated += task.stated_cost;
    account.needsPrice ||= task.needs_price;
    if (this.#states[index] === FAILED) this.failed--;
    else account.ended++;
    this.failures.delete(index);
    this.#states[index] = error === undefined ? DONE : FAILED;
    if (error === undefined) this.done++;
    else this.failed++;
    if (error !== undefined && this.failures.size < LISTED_FAILURES)
      this.failures.set(index, { item_id, condition, repeat, attempts, error });
    for (const [scorer, reason] of Object.entries(task.score_errors ?? {})) {
      this.failedScores++;
      this.firstScoreError ??= `${scorer}: ${reason}`;
    }
  }

  learn({ conditions }: Spend): void {
    for (const { condition, spent, requests } of conditions) {
      const account = this.accounts.get(condition);
      if (account !== undefined && requests > 0) account.serverMean = spent / requests;
    }
  }

  /** The budget that one more task of the usual cost would break, counting those under way. */
  budgetInTheWay(condition: string): "total" | "condition" | undefined {
    if (this.plan.budget === undefined) return undefined;
    const { total = Infinity, perCondition } = this.plan.budget;
    const account = this.accounts.get(condition)!;
    const limit = typeof perCondition === "object" ? own(perCondition, condition) : perCondition;
    if (account.committed + account.mean > (limit ?? Infinity) * ROUNDING) return "condition";
    const committed = [...this.accounts.values()].reduce((sum, each) => sum + each.committed, 0);
    return committed + account.mean > total * ROUNDING ? "total" : undefined;
  }

  /** A condition that has used tokens at a price which nobody knows. */
  get unpriced(): string | undefined {
    return [...this.accounts].find(([, { needsPrice, serverMean }]) => needsPrice && serverMean === 0)?.[0];
  }
}
