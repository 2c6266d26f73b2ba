// MLflow's calls on a run, told as the events of a Cupel run.
import { hash, randomUUID } from "node:crypto";
import { experimentLocation, runLocation } from "../../conventions/mlflow/locations.js";
import { SCHEDULED } from "../../conventions/mlflow/runs.js";
import { runEvent } from "../../conventions/run-events.js";
import { withoutSecrets } from "../../conventions/secrets.js";
import { quote } from "../../schemas/common/errors.js";
import type { JsonObject } from "../../schemas/common/json.js";
import { MILLISECOND } from "../../schemas/common/time.js";
import type { EventRecord } from "../../schemas/log/records.js";
import { fromPairs, mlflowError, toPairs, type Pair } from "../../schemas/mlflow/common.js";
import { carriedId, requireActive } from "../../schemas/mlflow/experiments.js";
import type { MlflowLookups } from "../../schemas/mlflow/lookups.js";
import { MODEL_EVENT } from "../../schemas/mlflow/models.js";
import { NAME_TAG, NOTES_TAG } from "../../schemas/mlflow/runs.js";
import type { CreateRun, RunInfo, RunOutline, RunStatus, UpdateRun } from "../../schemas/mlflow/runs.js";
import { runLimits } from "../../schemas/runs/runs.js";
import type { Journal } from "./journal.js";
import { addMetrics, metricsByModel, type SentMetric } from "./metrics.js";
import type { OpenRun, OpenRuns } from "./open-runs.js";

/** Where MLflow 2 lists a run's models. */
const MODELS_TAG = "mlflow.log-model.history";

const statusEvents: Record<RunStatus, [name: string, metadata?: JsonObject]> = {
  RUNNING: ["run.resume"],
  SCHEDULED: ["run.pause", { reason: SCHEDULED }],
  FINISHED: ["run.finish"],
  FAILED: ["run.fail"],
  KILLED: ["run.kill"],
};

export const newId = (): string => randomUUID().replaceAll("-", "");

export function masked(settings: Pair[]): Pair[] {
  return settings.map(({ key, value }) => ({ key, value: withoutSecrets(key, value) }));
}

/** Null removes a tag. */
function tagEdit(tags: Record<string, string | null>): JsonObject {
  const { [NAME_TAG]: name, [NOTES_TAG]: notes, ...labels } = tags;
  return { ...(name !== undefined && { name }), ...(notes !== undefined && { notes }), labels };
}

function invalid(message: string): never {
  throw mlflowError("INVALID_PARAMETER_VALUE", message);
}

/** Those that the run does not have yet. */
function newParams(run: OpenRun, params: Pair[]): Pair[] {
  if (new Set(params.map(({ key }) => key)).size < params.length)
    invalid("Duplicate parameter keys have been submitted. Send each key once.");
  const changed = params.find(({ key, value }) => (run.params.get(key) ?? value) !== value);
  if (changed !== undefined) {
    const before = `${quote(changed.key)} was already logged as ${quote(run.params.get(changed.key))}`;
    invalid(
      `Changing param values is not allowed. ${before}, and is now ${quote(changed.value)}. Use a tag, or a new run.`,
    );
  }
  const added = params.filter(({ key }) => !run.params.has(key));
  if (run.params.size + added.length > runLimits.configKeys)
    invalid(`A run can have ${runLimits.configKeys} parameters. Log the rest as a file.`);
  return added;
}

function noteTags(run: OpenRun, keys: string[]): void {
  const added = new Set(keys.filter((key) => !run.tags.has(key)));
  if (run.tags.size + added.size > runLimits.labels)
    invalid(`A run can have ${runLimits.labels} tags. Delete some.`);
  for (const key of added) run.tags.add(key);
}

/** Parameters never change, so the same ones again are a retry. */
function configEvent(run: OpenRun, time: number, params: Pair[]): EventRecord {
  const config = fromPairs(params);
  return {
    ...runEvent("run.config", run, time, { config }),
    id: hash("sha256", JSON.stringify([run.run_id, config])),
  };
}

/** A state goes by its event's time, which the client chooses. So each is put after the one that it replaces. */
function statusChange(outline: RunOutline, status: RunStatus, time: number): EventRecord[] {
  const run = { run_id: outline.info.run_id, experiment_id: outline.experiment_id };
  const [name, metadata] = statusEvents[status];
  const after = outline.stateSetAt + 1;
  // Only a resumption clears a failure.
  const mustClear = status !== "RUNNING" && ["FAILED", "KILLED"].includes(outline.info.status);
  const cleared = mustClear ? [runEvent("run.resume", run, after)] : [];
  return [...cleared, runEvent(name, run, Math.max(time, after + cleared.length), metadata)];
}

export class RunWriter {
  constructor(
    private readonly journal: Journal,
    private readonly open: OpenRuns,
    private readonly lookups: MlflowLookups,
  ) {}

  async create(tenant: string, request: CreateRun): Promise<object> {
    const { user_id, start_time = Date.now() } = request;
    const { experiment_id, artifact_location } = requireActive(
      await this.lookups.experiments.byId(tenant, request.experiment_id),
    );
    const run_id = newId();
    const tags = fromPairs(masked(request.tags));
    const run_name = request.run_name || tags[NAME_TAG] || `run-${run_id.slice(0, 8)}`;
    if ((tags[NAME_TAG] ||= run_name) !== run_name)
      invalid(`"run_name" and the tag ${NAME_TAG} are both given, and differ. Give one of them.`);
    const isOwnPlace = artifact_location !== experimentLocation(experiment_id);
    const own = isOwnPlace
      ? { artifact_uri: `${artifact_location.replace(/\/+$/, "")}/${run_id}/artifacts` }
      : undefined;

    const run = {
      run_id,
      experiment_id: carriedId(experiment_id),
      params: new Map(),
      tags: new Set<string>(),
    };
    noteTags(run, Object.keys(tags));
    const metadata = { ...tagEdit(tags), mlflow: { user_id, start_time, ...own } };
    await this.journal.tell(tenant, () => [runEvent("run.start", run, start_time * MILLISECOND, metadata)]);
    this.open.remember(tenant, run);
    const info: RunInfo = {
      ...{ run_id, run_uuid: run_id, run_name, experiment_id, user_id, start_time },
      status: "RUNNING",
      artifact_uri: own?.artifact_uri ?? runLocation(experiment_id, run_id),
      lifecycle_stage: "active",
    };
    return { info, data: { tags: toPairs(tags) }, inputs: {} };
  }

  async update(tenant: string, { run_id, ...request }: UpdateRun): Promise<RunInfo> {
    const outline = await this.open.activeOutline(tenant, run_id);
    const { info } = outline;
    const { status = info.status, end_time = info.end_time } = request;
    const run_name = request.run_name || info.run_name;
    const edit: JsonObject = {
      ...(run_name !== info.run_name && { name: run_name }),
      ...(end_time !== info.end_time && { mlflow: { end_time: end_time! } }),
    };
    await this.journal.tell(tenant, (now) => {
      const hasEnded = status !== "RUNNING" && status !== "SCHEDULED";
      const time = hasEnded && request.end_time !== undefined ? request.end_time * MILLISECOND : now;
      const events = status === info.status ? [] : statusChange(outline, status, time);
      if (Object.keys(edit).length > 0) events.push(runEvent("run.edit", { ...outline, run_id }, now, edit));
      return events;
    });
    return { ...info, status, end_time, run_name };
  }

  /** `body` is the request as it came. */
  async logMetrics(tenant: string, id: string, metrics: SentMetric[], body: Buffer): Promise<void> {
    const run = await this.open.get(tenant, id);
    if (metrics.length === 0) return;
    await this.journal.measure(tenant, body, (batch) => {
      addMetrics(batch, run, metrics);
      for (const [model_id, ofModel] of metricsByModel(run, metrics))
        batch.add(
          "events",
          runEvent(MODEL_EVENT, run, batch.now(), { model_id, metrics: ofModel as JsonObject[] }),
        );
    });
    this.lookups.followed.follow(tenant, id, metrics);
  }

  async logSettings(tenant: string, id: string, params: Pair[], tags: Pair[]): Promise<void> {
    if (params.length + tags.length === 0) return;
    const run = await this.open.get(tenant, id);
    const config = masked(params);
    const added = newParams(run, config);
    noteTags(
      run,
      tags.map(({ key }) => key),
    );
    // Noted before the write, so that of two requests at once only one can set a parameter.
    for (const { key, value } of added) run.params.set(key, value);
    try {
      await this.journal.tell(tenant, (now) => [
        ...(params.length > 0 ? [configEvent(run, now, config)] : []),
        ...(tags.length > 0 ? [runEvent("run.edit", run, now, tagEdit(fromPairs(masked(tags))))] : []),
      ]);
    } catch (error) {
      for (const { key } of added) run.params.delete(key);
      throw error;
    }
    if (added.length > 0) this.open.remember(tenant, run);
  }

  async deleteTag(tenant: string, id: string, key: string): Promise<void> {
    const { tags } = await this.open.activeOutline(tenant, id);
    if (!tags.some((tag) => tag.key === key))
      throw mlflowError("RESOURCE_DOES_NOT_EXIST", `The run ${quote(id)} has no tag ${quote(key)}.`);
    await this.edit(tenant, id, tagEdit({ [key]: null }));
    (await this.open.get(tenant, id)).tags.delete(key);
  }

  /** As MLflow 2 notes a model, whose files are among the run's own. */
  async noteModel(tenant: string, id: string, model: unknown): Promise<void> {
    const { tags } = await this.open.activeOutline(tenant, id);
    const listed = (tags.find(({ key }) => key === MODELS_TAG)?.value ?? "[]").slice(1, -1);
    const entry = JSON.stringify(model);
    if (listed.includes(entry)) return;
    await this.edit(tenant, id, tagEdit({ [MODELS_TAG]: `[${listed && `${listed}, `}${entry}]` }));
  }

  async edit(tenant: string, id: string, metadata: JsonObject): Promise<void> {
    const run = await this.open.get(tenant, id);
    await this.journal.tell(tenant, (now) => [runEvent("run.edit", run, now, metadata)]);
  }

  async move(tenant: string, run_id: string, name: "run.bin" | "run.unbin"): Promise<void> {
    const { experiment_id } = await this.open.outline(tenant, run_id);
    await this.journal.tell(tenant, (now) => [runEvent(name, { run_id, experiment_id }, now)]);
    this.open.forget(tenant, run_id);
  }
}
