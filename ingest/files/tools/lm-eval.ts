// The files of lm-evaluation-harness. Each score has the tag `condition`, by which a comparison groups: the model.
import { fromWireNumber, isJsonObject, type Json, type JsonObject } from "../../../schemas/common/json.js";
import { readTime } from "../../../schemas/common/time.js";
import type { SampleRow } from "../rows.js";
import { objectOr, type DocumentTool, type Tool } from "./tool.js";

const NOT_A_SCORE = /^(doc_id|target|alias|name|samples|sample_len|sample_count)$/;

function scoreIn(value: Json | undefined): number | undefined {
  return typeof value === "boolean" ? Number(value) : fromWireNumber(value);
}

/** A task may score its answers through several filters. The first keeps the plain name, so that none is averaged with another. */
function scoreName(metric: string, filter: string, firstFilter: string): string {
  return filter === firstFilter ? metric : `${metric},${filter}`;
}

function filterTag(filter: string): Record<string, string> {
  return filter === "none" ? {} : { filter };
}

/** `samples_<task>_<date>.jsonl`, which names neither its task nor its model. */
export const lmEvalSamples: Tool = {
  name: "lm-eval",
  wrote: ({ json }) => json?.doc_id !== undefined && (json.resps ?? json.filtered_resps) !== undefined,
  reshaper({ tags = {} }) {
    let firstFilter: string | undefined;
    return ({ line, json = {} }) => {
      const filter = typeof json.filter === "string" ? json.filter : "none";
      firstFilter ??= filter;
      const item_id = [tags.task ?? [], json.doc_id].flat().join("/");
      const metrics = Array.isArray(json.metrics) ? json.metrics.map(String) : Object.keys(json);
      return metrics.flatMap((metric): SampleRow[] => {
        const value = NOT_A_SCORE.test(metric) ? undefined : scoreIn(json[metric]);
        const name = scoreName(metric, filter, firstFilter!);
        return value === undefined ? [] : [{ line, name, value, tags: { item_id, ...filterTag(filter) } }];
      });
    };
  },
};

function modelOf({ model_name, config }: JsonObject): string | undefined {
  const { model_args, model } = objectOr(config);
  const fromArguments = /(?:pretrained|model)=([^,]+)/.exec(String(model_args))?.[1];
  return [model_name, fromArguments, model].find(
    (name): name is string => typeof name === "string" && name !== "",
  );
}

/** `results_<date>.json`, with each task's scores under keys such as "acc,none". */
export const lmEvalResults: DocumentTool = {
  name: "lm-eval",
  rowsOf(document) {
    const tasks = Object.entries(objectOr(document.results));
    const hasFilters = tasks.some(([, scores]) =>
      Object.keys(objectOr(scores)).some((key) => /^\w+,\S/.test(key)),
    );
    if (tasks.length === 0 || !(hasFilters || isJsonObject(document.versions))) return undefined;
    const condition = modelOf(document);
    const time = readTime(document.date);
    return tasks.flatMap(([task, scores]) => {
      let firstFilter: string | undefined;
      return Object.entries(objectOr(scores)).flatMap(([key, score]): SampleRow[] => {
        const value = NOT_A_SCORE.test(key) ? undefined : scoreIn(score);
        if (value === undefined) return [];
        const [metric, filter = "none"] = key.split(",");
        firstFilter ??= filter;
        const tags = { task, ...(condition && { condition }), ...filterTag(filter) };
        return [{ line: 1, name: scoreName(metric, filter, firstFilter), value, time, tags }];
      });
    });
  },
};
