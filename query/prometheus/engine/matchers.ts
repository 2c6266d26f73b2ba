import { RE2JS } from "re2js";
import type { Labels } from "./labels.js";

export type MatchOperator = "=" | "!=" | "=~" | "!~";

/** A missing label matches as the empty string does. */
export interface Matcher {
  name: string;
  operator: MatchOperator;
  value: string;
}

/** PromQL's dot matches a newline. Callers anchor the pattern by using `matches`. */
export function compileRegex(pattern: string): RE2JS {
  return RE2JS.compile(pattern, RE2JS.DOTALL);
}

export function compileMatcher({ operator, value }: Matcher): (labelValue: string) => boolean {
  const wanted = operator.startsWith("=");
  if (!operator.endsWith("~")) return (labelValue) => (labelValue === value) === wanted;
  const regex = compileRegex(value);
  return (labelValue) => regex.matches(labelValue) === wanted;
}

export function compileMatchers(matchers: readonly Matcher[]): (labels: Labels) => boolean {
  const tests = matchers.map((matcher) => ({ name: matcher.name, accepts: compileMatcher(matcher) }));
  return (labels) => tests.every(({ name, accepts }) => accepts(labels.get(name) ?? ""));
}
