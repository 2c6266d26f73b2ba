import type { Target } from "../../schemas/alerts/alerts.js";

interface Pace {
  atOnce: number;
  /** From the end of one request to the start of the next. */
  gapMillis: number;
}

const USUAL_PACE: Pace = { atOnce: 8, gapMillis: 0 };
/** Slack takes one message a second for each webhook. */
const SLACK_PACE: Pace = { atOnce: 1, gapMillis: 1000 };

/** The right to send one request to a receiver. */
export interface Turn {
  hasWaited: boolean;
  /** Call it once the request is over. The receiver then gets no other for `retryAfterMillis`. */
  used(retryAfterMillis?: number): void;
  end(): void;
}

interface Line extends Pace {
  key: string;
  active: number;
  waiting: ((mayGo: boolean) => void)[];
  notBefore: number;
  timer?: NodeJS.Timeout;
}

/** Paces requests. Each receiver has its own line, so one that hangs or asks for a pause holds up no other. */
export class Turns {
  readonly #lines = new Map<string, Line>();
  #isClosed = false;

  /** Gives `undefined` once it is closed. */
  async take({ type, url }: Target): Promise<Turn | undefined> {
    if (this.#isClosed) return undefined;
    const key = `${type} ${url}`;
    const pace = type === "slack" ? SLACK_PACE : USUAL_PACE;
    const line = this.#lines.get(key) ?? { ...pace, key, active: 0, waiting: [], notBefore: 0 };
    this.#lines.set(key, line);

    const admitted = new Promise<boolean>((resolve) => line.waiting.push(resolve));
    this.#admit(line);
    const hasWaited = line.waiting.length > 0;
    if (!(await admitted)) return undefined;
    return {
      hasWaited,
      used(retryAfterMillis = 0) {
        line.notBefore = Math.max(
          line.notBefore,
          performance.now() + Math.max(line.gapMillis, retryAfterMillis),
        );
      },
      end: () => {
        line.active--;
        this.#admit(line);
      },
    };
  }

  /** Sends away all who wait. */
  close(): void {
    this.#isClosed = true;
    for (const { waiting } of this.#lines.values()) for (const admit of waiting.splice(0)) admit(false);
  }

  #admit(line: Line): void {
    clearTimeout(line.timer);
    const pauseMillis = line.notBefore - performance.now();
    if (pauseMillis > 0) {
      line.timer = setTimeout(() => this.#admit(line), pauseMillis).unref();
      return;
    }
    while (line.waiting.length > 0 && line.active < line.atOnce) {
      line.active++;
      line.waiting.shift()!(true);
    }
    if (line.active === 0) this.#lines.delete(line.key);
  }
}
