// `<work_dir>/<date>_<time>/vis_data/`, as MMDetection and its kin write it.
import { join } from "node:path";
import type { Json, JsonObject } from "../../../../schemas/common/json.js";
import { textOf } from "../folder.js";
import { logFiles, type Layout } from "./layout.js";

const LITERAL = String.raw`('[^'\n]*'|-?[\d.]+(?:e-?\d+)?|True|False)`;
const TOP_LEVEL = new RegExp(String.raw`^(\w+) = ${LITERAL}$`, "gm");
const NESTED = ["lr", "weight_decay", "momentum", "batch_size", "max_epochs", "max_iters"];
const SECTION = /^(?:optim_wrapper|train_cfg|train_dataloader) = dict\((?:.*\n)(?: .*\n)*/gm;

function valueOf(literal: string): Json {
  if (literal.startsWith("'")) return literal.slice(1, -1);
  return /^[TF]/.test(literal) ? literal === "True" : Number(literal);
}

/** The configuration is a Python program. Its plain settings are taken from the text, and it is never run. */
function configOf(program: string): JsonObject {
  const training = program.match(SECTION)?.join("") ?? "";
  const nested = NESTED.map((key) => new RegExp(String.raw`\b(${key})=${LITERAL}`).exec(training));
  const settings = [...program.matchAll(TOP_LEVEL), ...nested.filter((match) => match !== null)];
  return Object.fromEntries(settings.map(([, key, literal]) => [key, valueOf(literal)]));
}

export const mmengine: Layout = {
  logs: /^(scalars|\d{8}_\d{6})\.json$/,
  find(folder) {
    const data = folder.name === "vis_data" ? folder : folder.folder("vis_data");
    if (data === undefined) return undefined;
    return {
      tool: "MMEngine",
      path: data.parent.path,
      seed: "",
      files: logFiles(data.file("scalars.json") ?? data.files(/^\d{8}_\d{6}\.json$/)[0]),
      claims: folder.folders,
      config: configOf(textOf(join(data.path, "config.py")) ?? ""),
    };
  },
};
