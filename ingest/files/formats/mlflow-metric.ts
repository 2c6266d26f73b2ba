// A file under `metrics/` of MLflow's file store: milliseconds, value and step, and perhaps a dataset's name and digest.
import { CupelError } from "../../../schemas/common/errors.js";
import { MILLISECOND } from "../../../schemas/common/time.js";
import { readNumber } from "../numbers.js";
import type { LineFormat } from "./format.js";

const LINE = /^(\d{13}) (\S+)(?: (-?\d+)(?: \S+ \S+)?)?$/;

export const mlflowMetric: LineFormat = {
  format: "mlflow",
  tool: "MLflow",
  fits: (lines) => LINE.test(lines[0]),
  check({ name, context }) {
    if ((name ?? context?.name) !== undefined) return;
    const message = `The file looks like a metric of MLflow's, which does not hold its own name. Import the mlruns folder, or set "name".`;
    throw new CupelError("ambiguous_input", message);
  },
  rowOf(text, line) {
    const [, millis, number = "", step = "0"] = LINE.exec(text) ?? [];
    const value = readNumber(number, "point");
    if (value === undefined) return { line, problem: "it is not a time, a value and a step", text };
    return { line, value, step: Number(step), time: Number(millis) * MILLISECOND };
  },
};
