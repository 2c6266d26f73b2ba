import { quote } from "../schemas/common/errors.js";
import { requireArgument } from "./statistics/result.js";

export function checkedCount(field: string, value: number, least = 1, most = 10_000_000): number {
  const holds = Number.isInteger(value) && value >= least && value <= most;
  requireArgument(holds, field, value, `a whole number from ${least} to ${most}`);
  return value;
}

export function checkedNumber(field: string, value: number, least: number, most = Infinity): number {
  const holds = Number.isFinite(value) && value >= least && value <= most;
  requireArgument(holds, field, value, most === Infinity ? `${least} or more` : `from ${least} to ${most}`);
  return value;
}

export function checkedPositive(field: string, value: number): number {
  requireArgument(Number.isFinite(value) && value > 0, field, value, "above 0");
  return value;
}

export function checkedChoice<Name extends string>(field: string, value: Name, names: readonly Name[]): Name {
  requireArgument(names.includes(value), field, value, `one of ${names.join(", ")}`);
  return value;
}

const NAMES_IN_A_MESSAGE = 20;

/** The names that a user could have meant, for an error message. */
export function listNames(names: readonly string[]): string {
  const shown = names.slice(0, NAMES_IN_A_MESSAGE).map(quote).join(", ");
  const hidden = names.length - NAMES_IN_A_MESSAGE;
  return hidden > 0 ? `${shown} and ${hidden} more` : shown || "none";
}
