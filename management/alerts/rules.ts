import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { SecretKeys } from "../../platform/access/secret-keys.js";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import {
  concealedTarget,
  MASK,
  maskedTarget,
  MAX_RULES,
  ruleIdSchema,
  ruleNotFound,
  ruleReply,
  ruleReplySchema,
  RULES,
  ruleSchema,
} from "../../schemas/alerts/alerts.js";
import type { LogMark, Rule, StoredRule, Target } from "../../schemas/alerts/alerts.js";
import { CupelError } from "../../schemas/common/errors.js";
import type { Json } from "../../schemas/common/json.js";
import { validate } from "../../schemas/common/validation.js";

/** Throws if this server cannot run the rule. */
export type RuleCheck = (rule: Rule) => Promise<void>;

/** The fields that decide which alerts a rule raises. */
function essenceOf({ metric, tags, group_by, condition, lateness, max_age, for: holdFor }: Rule): unknown {
  return [metric, tags, group_by, condition, lateness, max_age, holdFor];
}

function readsAs(known: Target, sent: Target): boolean {
  return [maskedTarget(known), concealedTarget(known)].some((shown) => isDeepStrictEqual(shown, sent));
}

/** A rule that was read and is sent back keeps the secrets that the reader could not see. */
function withSecrets(targets: Target[], stored: Target[]): Target[] {
  return targets.map((target, index) => {
    const isMasked = target.url.includes(MASK) || ("secret" in target && target.secret === MASK);
    if (!isMasked) return target;
    const originals = stored.filter((known) => readsAs(known, target));
    // Receivers that read alike can be told apart only by their order, and so only if all of them come back.
    const places = [...targets.keys()].filter((place) => isDeepStrictEqual(targets[place], target));
    if (originals.length === 1) return originals[0];
    if (originals.length === places.length) return originals[places.indexOf(index)];
    const meaning =
      originals.length === 0
        ? "stands for the secret of an unchanged receiver"
        : `could stand for any of ${originals.length} receivers`;
    const message = `"notify.${index}" holds "${MASK}", which ${meaning}. Send the URL and the secret in full.`;
    throw new CupelError("invalid_request", message);
  });
}

async function markLogEnd({ log, clock }: Platform): Promise<LogMark> {
  const time = clock.now();
  const [identity, bounds] = await Promise.all([log.identity(), log.bounds()]);
  return { log: identity, positions: bounds.map(({ end }, partition) => [partition, end]), time };
}

/** Stores rules in one write. One that is stored as it is already causes none. */
export async function putRules(
  platform: Platform,
  tenant: string,
  given: Map<string, Rule>,
  keys = new SecretKeys(),
): Promise<Map<string, Rule>> {
  const { documents, intake, store } = platform;
  if (store.kind === "server") documents.changed(RULES);
  const existing = (await documents.snapshot<StoredRule>(RULES)).get(tenant) ?? new Map<string, StoredRule>();
  if (new Set([...existing.keys(), ...given.keys()]).size > MAX_RULES) {
    throw new CupelError("conflict", `A tenant may have ${MAX_RULES} rules. Delete some.`);
  }
  const mark = await markLogEnd(platform);
  const rules = new Map<string, Rule>();
  const changes = [];
  for (const [id, sent] of given) {
    const old = existing.get(id);
    const oldRule = old && keys.openRule(tenant, old.rule);
    const rule: Rule = JSON.parse(
      JSON.stringify({ ...sent, notify: withSecrets(sent.notify, oldRule?.notify ?? []) }),
    );
    rules.set(id, rule);
    const seal = (target: Target): Target => keys.seal(tenant, target);
    const isSealed = old?.rule.notify.every((target) => seal(target) === target);
    if (isSealed && isDeepStrictEqual(rule, oldRule)) continue;
    const since = old && isDeepStrictEqual(essenceOf(old.rule), essenceOf(rule)) ? old.since : mark;
    const stored: StoredRule = { rule: { ...rule, notify: rule.notify.map(seal) }, since };
    changes.push({ collection: RULES, id, body: stored as unknown as Json });
  }
  if (changes.length > 0) await intake.change(tenant, ...changes);
  return rules;
}

export function ruleWriteRoutes(platform: Platform, check: RuleCheck, keys: SecretKeys): Route[] {
  return [
    route({
      method: "PUT",
      path: "/api/v1/rules/:id",
      scope: "manage",
      summary: "Create or replace an alert rule",
      body: ruleSchema,
      response: ruleReplySchema,
      async handle({ tenant, caller, params, body }) {
        const { id } = validate(z.object({ id: ruleIdSchema }), params);
        await check(body);
        return ruleReply(
          id,
          (await putRules(platform, tenant, new Map([[id, body]]), keys)).get(id)!,
          caller.scopes,
        );
      },
    }),
    route({
      method: "DELETE",
      path: "/api/v1/rules/:id",
      scope: "manage",
      summary: "Delete a rule, which resolves its alerts",
      status: 204,
      async handle({ tenant, params: { id } }) {
        if ((await platform.documents.get(tenant, RULES, id)) === undefined) throw ruleNotFound(id);
        await platform.intake.change(tenant, { collection: RULES, id, body: null });
      },
    }),
  ];
}
