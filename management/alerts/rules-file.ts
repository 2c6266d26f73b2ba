import { readFile } from "node:fs/promises";
import { parse } from "yaml";
import { z } from "zod";
import { ruleIdSchema, ruleSchema, type Rule } from "../../schemas/alerts/alerts.js";
import { messageOf, quote } from "../../schemas/common/errors.js";
import { isJsonObject } from "../../schemas/common/json.js";
import { validate } from "../../schemas/common/validation.js";

function entriesOf(content: unknown): [id: unknown, rule: unknown][] {
  const rules = isJsonObject(content) && Object.hasOwn(content, "rules") ? content.rules : content;
  if (Array.isArray(rules)) return rules.map((rule) => [rule?.id ?? rule?.preset, rule]);
  if (isJsonObject(rules)) return Object.entries(rules);
  throw new Error('It must have "rules": a list of rules, each with an "id", or a map from id to rule.');
}

function rulesOf(content: unknown): Map<string, Rule> {
  const rules = new Map<string, Rule>();
  for (const [index, [given, rule]] of entriesOf(content).entries()) {
    try {
      const { id } = validate(z.object({ id: ruleIdSchema }), { id: given });
      if (rules.has(id)) throw new Error("Its id is used twice. Give each rule its own.");
      rules.set(id, validate(ruleSchema, rule));
    } catch (cause) {
      throw new Error(`Rule ${given === undefined ? index + 1 : quote(given)}: ${messageOf(cause)}`, {
        cause,
      });
    }
  }
  return rules;
}

/** Reads YAML or JSON. One bad rule refuses the whole file. A file that is one rule takes `loneId` if it has none. */
export async function readRulesFile(path: string, loneId?: string): Promise<Map<string, Rule>> {
  try {
    const content: unknown = parse(await readFile(path, "utf8"));
    const isOneRule = isJsonObject(content) && ("condition" in content || "preset" in content);
    return rulesOf(isOneRule ? [{ id: loneId, ...content }] : content);
  } catch (cause) {
    throw new Error(`${path}: ${messageOf(cause)}`, { cause });
  }
}
