import { randomUUID } from "node:crypto";
import type { z } from "zod";
import type { Platform } from "../../platform/platform.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { experimentLimits, EXPERIMENTS, isLive, requireLive } from "../../schemas/experiments/experiments.js";
import type {
  Experiment,
  ExperimentStatus,
  newExperimentSchema,
  StoredExperiment,
} from "../../schemas/experiments/experiments.js";
import { restoredExperimentSchema } from "../../schemas/experiments/experiments.js";
import { validate } from "../../schemas/common/validation.js";
import type { Json } from "../../schemas/common/json.js";
import { formatTime } from "../../schemas/common/time.js";

type Definition = z.output<typeof newExperimentSchema> & Pick<Experiment, "artifact_location">;

interface Transition {
  from: ExperimentStatus[];
  summary: string;
  apply(experiment: Experiment, now: string): Partial<Experiment>;
}

function withPauseEnded({ pauses }: Experiment, now: string): Experiment["pauses"] {
  return pauses.map(({ from, to }) => ({ from, to: to ?? now }));
}

export const transitions = {
  pause: {
    from: ["running"],
    summary: "Pause an experiment: its events are kept, but left out of its metrics",
    apply({ pauses }, now) {
      if (pauses.length < experimentLimits.pauses)
        return { status: "paused", pauses: [...pauses, { from: now, to: null }] };
      throw new CupelError("conflict", `An experiment can pause ${pauses.length} times. Start a new one.`);
    },
  },
  resume: {
    from: ["paused"],
    summary: "Resume a paused experiment",
    apply: (experiment, now) => ({ status: "running", pauses: withPauseEnded(experiment, now) }),
  },
  stop: {
    from: ["running", "paused"],
    summary: "Stop an experiment for good",
    apply: (experiment, now) => ({
      status: "stopped",
      stopped_at: now,
      pauses: withPauseEnded(experiment, now),
    }),
  },
  archive: {
    from: ["stopped"],
    summary: "Archive a stopped experiment",
    apply: (_experiment, now) => ({ status: "archived", archived_at: now }),
  },
} satisfies Record<string, Transition>;

export type Action = keyof typeof transitions;

function idTaken({ id, status }: StoredExperiment): CupelError {
  const holder =
    status === "deleted"
      ? "a deleted experiment, whose data stays hidden until it is erased"
      : "another experiment";
  return new CupelError("conflict", `"id" is ${quote(id)}, which belongs to ${holder}. Choose another id.`);
}

const unset = {
  hypothesis: null,
  condition: null,
  tags: [],
  metadata: {},
  sample_size: null,
  analysis_plan: null,
  dataset: null,
  seed: null,
  metric_schemas: null,
  schema_events: null,
  cost_budget: null,
};

/** Each change of state is a new version of the experiment in the log. */
export class Lifecycle {
  readonly #pending = new Map<string, Promise<unknown>>();

  constructor(private readonly platform: Platform) {}

  start(tenant: string, definition: Definition): Promise<Experiment> {
    const { id = randomUUID() } = definition;
    return this.#change(tenant, id, (stored) => {
      if (stored !== undefined) throw idTaken(stored);
      return this.#started(tenant, id, definition);
    });
  }

  /** An id that only runs have carried so far is started first, under `name`. */
  async edit(
    tenant: string,
    id: string,
    name: string,
    change: (experiment: Experiment, now: string) => Partial<Experiment>,
  ): Promise<void> {
    await this.#change(tenant, id, async (stored) => {
      const experiment = requireLive(
        id,
        stored ?? (await this.#started(tenant, id, { name, on_violation: "flag" })),
      );
      const now = this.#now();
      return validate(restoredExperimentSchema, {
        ...experiment,
        ...change(experiment, now),
        edited_at: now,
      });
    });
  }

  /** Restoring the same bundle again is allowed, so that an import that broke off can be repeated. */
  restore(tenant: string, experiment: Experiment): Promise<Experiment> {
    return this.#change(tenant, experiment.id, async (stored) => {
      if (stored === undefined) return this.#checkRoom(tenant).then(() => experiment);
      const { restored_from: bundle } = experiment;
      if (isLive(stored) && bundle !== undefined && stored.restored_from === bundle) return stored;
      throw idTaken(stored);
    });
  }

  move(tenant: string, id: string, action: Action): Promise<Experiment> {
    const transition: Transition = transitions[action];
    return this.#change(tenant, id, (stored) => {
      const experiment = requireLive(id, stored);
      if (transition.from.includes(experiment.status))
        return { ...experiment, ...transition.apply(experiment, this.#now()) };
      const rule = `To ${action} it, it must be ${transition.from.join(" or ")}.`;
      throw new CupelError("conflict", `The experiment ${quote(id)} is ${experiment.status}. ${rule}`);
    });
  }

  async delete(tenant: string, id: string): Promise<void> {
    await this.#change(tenant, id, (stored) => ({ id: requireLive(id, stored).id, status: "deleted" }));
  }

  async #started(tenant: string, id: string, { name, ...given }: Definition): Promise<Experiment> {
    await this.#checkRoom(tenant);
    const times = { started_at: this.#now(), stopped_at: null, archived_at: null, pauses: [] };
    return { id, name, status: "running", ...unset, ...given, ...times };
  }

  #now(): string {
    return formatTime(this.platform.clock.now());
  }

  async #checkRoom(tenant: string): Promise<void> {
    const stored = (await this.platform.documents.snapshot<StoredExperiment>(EXPERIMENTS)).get(tenant);
    if ([...(stored?.values() ?? [])].filter(isLive).length < experimentLimits.experiments) return;
    const message = `There are ${experimentLimits.experiments} experiments, which is the limit. Delete some.`;
    throw new CupelError("conflict", message);
  }

  /** Changes to one experiment take turns, so that each is judged by the state that the last one left. */
  #change<Next extends StoredExperiment>(
    tenant: string,
    id: string,
    next: (stored: StoredExperiment | undefined) => Next | Promise<Next>,
  ): Promise<Next> {
    const { documents, intake, clock } = this.platform;
    const write = async (): Promise<Next> => {
      const stored = await documents.get<StoredExperiment>(tenant, EXPERIMENTS, id);
      // The newest stamp wins, and the last one may be from a node whose clock is ahead.
      if (stored !== undefined) clock.pass(stored.updatedAt + 1);
      const changed = await next(stored?.body);
      await intake.change(tenant, { collection: EXPERIMENTS, id, body: changed as Json });
      return changed;
    };
    const key = JSON.stringify([tenant, id]);
    const turn = (this.#pending.get(key) ?? Promise.resolve()).then(write, write);
    this.#pending.set(key, turn);
    return turn.finally(() => this.#pending.get(key) === turn && this.#pending.delete(key));
  }
}

const lifecycles = new WeakMap<Platform, Lifecycle>();

/** One for each process, so that changes take turns whichever API they come by. */
export function lifecycleOf(platform: Platform): Lifecycle {
  if (!lifecycles.has(platform)) lifecycles.set(platform, new Lifecycle(platform));
  return lifecycles.get(platform)!;
}
