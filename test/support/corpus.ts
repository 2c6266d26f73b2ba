import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { available } from "./prerequisites.js";

const root = process.env.CUPEL_TEST_CORPUS ?? resolve(import.meta.dirname, "../../../shared/corpus");

export function hasCorpus() {
  return available(
    existsSync(root),
    "set CUPEL_TEST_CORPUS to the folder that holds nab/, otlp/ and promql/",
  );
}

export function corpusPath(...parts: string[]) {
  return resolve(root, ...parts);
}
