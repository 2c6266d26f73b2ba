// The output folder of Hugging Face's `Trainer`. Each checkpoint has the whole log up to its step.
import { isJsonObject, type JsonObject } from "../../../../schemas/common/json.js";
import { statOf, type Folder } from "../folder.js";
import { logFiles, type Layout } from "./layout.js";

const STATE = "trainer_state.json";
const CHECKPOINT = /^checkpoint-(\d+|best|last)$/;
const SETTINGS = [
  "max_steps",
  "num_train_epochs",
  "train_batch_size",
  "logging_steps",
  "eval_steps",
  "save_steps",
];

function configOf(state: JsonObject, folder: Folder): JsonObject {
  const settings = Object.entries(state).filter(([key]) => SETTINGS.includes(key));
  // A classifier's labels would be most of the configuration.
  const { id2label: _names, label2id: _numbers, ...model } = folder.settings("config.json");
  const trial = isJsonObject(state.trial_params) ? state.trial_params : {};
  return {
    ...Object.fromEntries(settings),
    ...trial,
    model,
    adapter: folder.settings("adapter_config.json"),
  };
}

export const trainer: Layout = {
  logs: /^trainer_state\.json$/,
  find(folder, { isWatching }) {
    const checkpoints = folder.folders.filter(({ name }) => CHECKPOINT.test(name));
    const saved = [
      ...checkpoints.filter((each) => each.file(STATE)).slice(-3),
      ...(folder.file(STATE) ? [folder] : []),
    ];
    // Event files are written as training goes, and the state only with a checkpoint.
    if (isWatching && saved.length > 0 && folder.folder("runs"))
      return { tool: "Trainer", path: folder.path, files: [], claims: checkpoints };
    const states = saved.map((holder) => ({ holder, state: holder.settings(STATE) }));
    const latest = states
      .toSorted((one, other) => Number(one.state.global_step ?? -1) - Number(other.state.global_step ?? -1))
      .at(-1);
    if (latest === undefined) return undefined;

    const { holder, state } = latest;
    const log = Array.isArray(state.log_history) ? state.log_history.filter(isJsonObject) : [];
    const seconds = log.findLast((entry) => entry.train_runtime !== undefined)?.train_runtime;
    const savedAt = statOf(holder.file(STATE)!)?.mtimeMs ?? Date.now();
    const isCutShort = Number(state.global_step) < Number(state.max_steps) && seconds === undefined;
    return {
      tool: "Trainer",
      path: CHECKPOINT.test(folder.name) ? folder.parent.path : folder.path,
      seed: JSON.stringify(log[0] ?? null),
      files: logFiles(holder.file(STATE)),
      claims: [...checkpoints, ...folder.folders.filter(({ name }) => name === "runs")],
      config: configOf(state, holder),
      startedAt: typeof seconds === "number" ? savedAt - 1000 * seconds : undefined,
      state: isCutShort ? "unfinished" : "finished",
    };
  },
};
