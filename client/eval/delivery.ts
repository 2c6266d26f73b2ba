// Brings the journal to the server. It may lag by any amount, so tasks never wait for a server that is away.
import { trace } from "@opentelemetry/api";
import { messageOf } from "../../schemas/common/errors.js";
import type { IngestReply } from "../../schemas/events.js";
import type { Experiment, NewExperiment } from "../../schemas/experiments/experiments.js";
import { readState, type Journal } from "./journal.js";
import { eventsOf, spansOf, tracesRequest } from "./reporting.js";
import type { ServerApi } from "./server-api.js";

const INTERVAL_MS = 1000;

interface Sent {
  /** When the experiment began on the server that has these bytes. Another server needs them all. */
  to: string;
  bytes: number;
  refused: number;
  reason?: string;
}

/** The user's own exporter may still hold the spans of calls, and with them their cost. */
async function flushInstrumentedCalls(): Promise<void> {
  const provider = trace.getTracerProvider() as { getDelegate?(): { forceFlush?(): Promise<void> } };
  await provider
    .getDelegate?.()
    .forceFlush?.()
    .catch(() => undefined);
}

export class Delivery {
  /** Why the last try failed. */
  problem?: string;
  sent: Sent;
  #stored?: Experiment;
  #turn?: Promise<boolean>;
  #timer?: NodeJS.Timeout;

  constructor(
    private readonly api: ServerApi,
    private readonly journal: Journal,
    private readonly experiment: NewExperiment,
    /** Throws unless an experiment that the server already has is this one. */
    private readonly requireOurs: (stored: Experiment) => void,
  ) {
    this.sent = readState(journal.folder, "sent") ?? { to: "", bytes: 0, refused: 0 };
  }

  /** Finds the experiment, or starts it. */
  async connect(): Promise<Experiment> {
    const { api, experiment } = this;
    const stored =
      (await api.findExperiment(experiment.id!)) ??
      (await api.request<Experiment>("POST", "/api/v1/experiments", experiment));
    this.requireOurs(stored);
    if (stored.started_at !== this.sent.to || this.sent.bytes > this.journal.size)
      this.sent = { to: stored.started_at, bytes: 0, refused: 0 };
    return (this.#stored = stored);
  }

  start(): void {
    this.#timer = setInterval(() => void this.#takeTurn(), INTERVAL_MS).unref();
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer);
    await this.#turn;
  }

  /** Whether all that the journal holds can now be queried. */
  async catchUp(): Promise<boolean> {
    await this.#turn;
    if (!(await this.#takeTurn())) return false;
    await flushInstrumentedCalls();
    return true;
  }

  #takeTurn(): Promise<boolean> {
    return (this.#turn ??= this.#sendAll()
      .then(
        () => (this.problem = undefined),
        (error: Error) => (this.problem = messageOf(error.cause ?? error)),
      )
      .then((problem) => {
        this.#turn = undefined;
        // What comes back after an outage may be another server.
        if (problem !== undefined) this.#stored = undefined;
        return problem === undefined;
      }));
  }

  async #sendAll(): Promise<void> {
    const { journal } = this;
    if (this.sent.bytes < journal.size) journal.flush();
    const { id } = this.#stored ?? (await this.connect());
    while (this.sent.bytes < journal.size) {
      const { records, end } = journal.read(this.sent.bytes);
      const spans = records.flatMap((record) => spansOf(id, record));
      if (spans.length > 0) {
        await Promise.all([
          this.api.request("POST", "/v1/traces?wait=true", tracesRequest(spans)),
          this.#sendEvents(records.flatMap((record) => eventsOf(id, record))),
        ]);
      }
      this.sent.bytes = end;
      journal.save("sent", this.sent);
    }
  }

  async #sendEvents(events: object[]): Promise<void> {
    const reply = await this.api.request<IngestReply>("POST", "/api/v1/events?wait=true", events);
    this.sent.refused += reply.rejected;
    this.sent.reason ??= reply.errors[0]?.message;
  }
}
