import type { Session } from "chdb";
import { CupelError } from "../../schemas/common/errors.js";

const MAX_WAITING = 2000;

/** A chdb session runs one query at a time, so concurrent queries each borrow their own. */
export class SessionPool {
  #idle: Session[] = [];
  #opened: Session[] = [];
  #waiting: ((session: Session) => void)[] = [];

  constructor(
    private readonly size: number,
    private readonly open: () => Session,
  ) {}

  async take(): Promise<Session> {
    const idle = this.#idle.pop();
    if (idle !== undefined) return idle;
    if (this.#waiting.length >= MAX_WAITING)
      throw new CupelError("overloaded", `${MAX_WAITING} queries are waiting for the store already. Retry.`);
    if (this.#opened.length === this.size) return new Promise((resolve) => this.#waiting.push(resolve));
    const session = this.open();
    this.#opened.push(session);
    return session;
  }

  giveBack(session: Session): void {
    const next = this.#waiting.shift();
    if (next === undefined) this.#idle.push(session);
    else next(session);
  }

  close(): void {
    for (const session of this.#opened) session.close();
  }
}
