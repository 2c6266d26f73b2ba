// OpenTelemetry's event for a judgement of a model's answer.
import { fromWireNumber, type Json, type JsonObject } from "../../schemas/common/json.js";
import { limits } from "../../schemas/common/limits.js";

export const EVALUATION_EVENT = "gen_ai.evaluation.result";
export const EVALUATION_NAME = "gen_ai.evaluation.name";

export interface Evaluation {
  name: string;
  value?: number;
  label?: string;
  comment?: string;
}

const keys = {
  name: EVALUATION_NAME,
  value: "gen_ai.evaluation.score.value",
  label: "gen_ai.evaluation.score.label",
  comment: "gen_ai.evaluation.explanation",
};

export function evaluationAttributes(evaluation: Evaluation): JsonObject {
  const given = Object.entries(evaluation).filter(([, value]) => value !== undefined);
  return Object.fromEntries(given.map(([field, value]) => [keys[field as keyof Evaluation], value]));
}

function textOf(value: Json | undefined): string | undefined {
  return typeof value === "string" && value !== "" ? value : undefined;
}

/** Gives `undefined` unless the event's attributes name what was judged. */
export function evaluationOf(attributes: JsonObject): Evaluation | undefined {
  const name = textOf(attributes[keys.name])?.slice(0, limits.nameLength);
  if (name === undefined) return undefined;
  const value = attributes[keys.value];
  return {
    name,
    value: typeof value === "boolean" ? Number(value) : fromWireNumber(value),
    label: textOf(attributes[keys.label]),
    comment: textOf(attributes[keys.comment]),
  };
}
