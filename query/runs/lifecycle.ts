import { NO_STEP } from "../../platform/log/batch.js";
import { sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { NO_RANK, restoringStages } from "../../conventions/run-events.js";
import { endStates, runLimits, type RunDetail, type RunState } from "../../schemas/runs/runs.js";
import { formatTime, type Micros } from "../../schemas/common/time.js";
import type { Activity } from "./activity.js";
import { descriptionsInOrder } from "./configuration.js";
import { decisiveChange, type StateChange } from "./ranks.js";
import type { RunScope } from "./scope.js";

export interface Lifecycle {
  run_id: string;
  /** From the event that decides the state, or "" if there is none. */
  declared: [state: RunState | "", at: Micros, reason: string];
  /** The time of the latest event that has a state. */
  state_set_at: Micros;
  descriptions: string[];
  checkpoint_count: number;
  recovery_count: number;
}

export async function readLifecycles(
  { store, tenant }: RunScope,
  ids: string[],
): Promise<Map<string, Lifecycle>> {
  const rows = await selectRows<Omit<Lifecycle, "declared"> & { changes: StateChange[] }>(
    store,
    sql`WITH maxIf((at, arrival), state IN ('running', 'recovering') AND rank = ${NO_RANK}) AS revived
        SELECT run_id, arraySort(arrayFilter(change -> (change.1, change.2) >= revived,
                 groupArrayIf((at, arrival, state, reason, rank, kind = 'start'), state != ''))) AS changes,
               maxIf(at, state != '') AS state_set_at,
               ${descriptionsInOrder} AS descriptions, countIf(kind = 'checkpoint') AS checkpoint_count,
               countIf(stage IN ${restoringStages}) AS recovery_count
        FROM run_events FINAL WHERE tenant = ${tenant} AND run_id IN ${ids} GROUP BY run_id`,
  );
  return new Map(
    rows.map(({ changes, ...row }) => {
      const [at, , state, reason] = decisiveChange(changes) ?? ([0, 0, "", ""] as const);
      return [row.run_id, { ...row, declared: [state, at, reason] }];
    }),
  );
}

export function stateOf(
  activity: Pick<Activity, "updated" | "last_progress">,
  lifecycle: Lifecycle | undefined,
  silentSince: Micros,
): RunState {
  const [declared, at] = lifecycle?.declared ?? ["", 0];
  if (declared !== "" && endStates.includes(declared)) return declared;
  // Not every emitter says that a pause or a recovery is over. A later step does.
  const isInterrupted = activity.last_progress <= at;
  if (declared === "paused" && isInterrupted) return "paused";
  if (activity.updated < silentSince) return "silent";
  return declared === "recovering" && isInterrupted ? "recovering" : "running";
}

interface TimelineRow {
  kind: "checkpoint" | "recovery";
  at: Micros;
  stage: string;
  step: number;
  attempt: number;
  checkpoint: string;
  reason: string;
}

function momentOf({ at, step, checkpoint }: TimelineRow): RunDetail["checkpoints"][number] {
  return { timestamp: formatTime(at), step: step === NO_STEP ? null : step, checkpoint: checkpoint || null };
}

/** Oldest first. */
export async function readTimeline(
  { store, tenant }: RunScope,
  id: string,
): Promise<Pick<RunDetail, "checkpoints" | "recoveries">> {
  const rows = await selectRows<TimelineRow>(
    store,
    sql`SELECT kind, at, stage, step, attempt, checkpoint, reason FROM run_events FINAL
        WHERE tenant = ${tenant} AND run_id = ${id} AND kind IN ('checkpoint', 'recovery')
        ORDER BY at DESC, arrival DESC LIMIT ${runLimits.timelineEntries} BY kind`,
  );
  rows.reverse();
  return {
    checkpoints: rows.filter(({ kind }) => kind === "checkpoint").map(momentOf),
    recoveries: rows
      .filter(({ kind }) => kind === "recovery")
      .map((row) => ({
        ...momentOf(row),
        stage: row.stage,
        attempt: row.attempt < 0 ? null : row.attempt,
        reason: row.reason || null,
      })),
  };
}
