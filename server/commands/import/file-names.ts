// Files that leave to their names what they are about.
import { basename, dirname, join, resolve } from "node:path";
import type { FileContext } from "../../../schemas/files/files.js";
import { Folder, headOf, settingsOf } from "./folder.js";
import type { FoundRun } from "./layouts/layout.js";

const TENSORBOARD_DOWNLOAD = /^run[-_](.*?)[-_]tag[-_](.+?)(?: ?\(\d+\))?\.csv$/;
const DATE = String.raw`\d{4}-\d\d-\d\dT[\d.:-]+`;
const SAMPLES = new RegExp(String.raw`^samples(?:_(.+?))??(?:_(${DATE}))?\.jsonl?(?:\.gz)?$`);
const RESULTS = new RegExp(String.raw`^results(?:_(${DATE}))?\.json$`);

/** TensorBoard's download of one curve is `run-<run>-tag-<metric>.csv`. */
export function runOfDownload(path: string): FoundRun | undefined {
  const [, run, name] = TENSORBOARD_DOWNLOAD.exec(basename(path)) ?? [];
  if (name === undefined) return undefined;
  const files = [{ path, context: { name } }];
  return {
    tool: "TensorBoard",
    path: join(dirname(path), run),
    name: /^\.?$/.test(run) ? undefined : run,
    seed: "",
    files,
  };
}

/** lm-eval writes `<model>/samples_<task>_<date>.jsonl`, and beside it `results_<date>.json`. */
export function contextOfEvaluation(path: string): FileContext | undefined {
  const folder = new Folder(dirname(resolve(path)));
  const results = RESULTS.exec(basename(path));
  if (results !== null) {
    // A task's mean must not pass for one more item.
    const hasItems = folder.files(SAMPLES).some((samples) => samples.includes(results[1] ?? ""));
    return hasItems ? { prefix: "summary/" } : undefined;
  }
  if (!/\.jsonl?$/.test(path) || !/^[\s[]*\{\s*"doc_id":[^]*"(doc|resps)":/.test(headOf(path).toString()))
    return undefined;
  const [isUsualName, task, date = ""] = SAMPLES.exec(basename(path)) ?? [];
  const summary = folder.files(RESULTS).find((each) => each.includes(date));
  const named = summary === undefined ? undefined : settingsOf(summary).model_name;
  const fromPath = isUsualName ? folder.name.replaceAll("__", "/") : basename(path).replace(/\.jsonl?$/, "");
  const condition = typeof named === "string" && named !== "" && isUsualName ? named : fromPath;
  return { tags: { condition, ...(task && { task }) } };
}
