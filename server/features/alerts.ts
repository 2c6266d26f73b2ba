import type { History } from "../../analysis/alerts/history.js";
import { acknowledgeRoute, silenceWriteRoutes } from "../../management/alerts/responses.js";
import { putRules, ruleWriteRoutes, type RuleCheck } from "../../management/alerts/rules.js";
import { warnOfUnprotectedRules } from "../../management/alerts/secrets.js";
import { SecretKeys } from "../../platform/access/secret-keys.js";
import { DEFAULT_TENANT } from "../../platform/http/gate.js";
import type { Route } from "../../platform/http/route.js";
import { AddressGuard } from "../../processors/alerts/address-guard.js";
import { Leadership } from "../../processors/alerts/leadership.js";
import { findAlert } from "../../query/alerts/alerts.js";
import { prometheusAlertRoutes } from "../../query/alerts/prometheus-routes.js";
import { alertReadRoutes, ruleReadRoutes, type Backtester } from "../../query/alerts/routes.js";
import { checkPromql } from "../../query/prometheus/service.js";
import { CupelError, messageOf, quote } from "../../schemas/common/errors.js";
import { isAuthOn } from "../settings/access.js";
import type { Feature, Services } from "./feature.js";

async function loadHistory({ platform, queries }: Services): Promise<History> {
  const { storedHistory } = await import("../../query/alerts/history.js");
  return storedHistory(platform, queries);
}

async function checkExpression(expr: string): Promise<void> {
  try {
    const type = await checkPromql(expr);
    if (type !== "vector") throw new Error(`it gives a ${type}, and an alert needs an instant vector`);
  } catch (cause) {
    throw new CupelError(
      "invalid_request",
      `"condition.expr" is ${quote(expr)}, which is not valid: ${messageOf(cause)}`,
      { cause },
    );
  }
}

function ruleCheck(guard?: AddressGuard): RuleCheck {
  return async ({ condition, notify }) => {
    if (condition.type === "promql") await checkExpression(condition.expr);
    for (const [index, { url }] of notify.entries()) {
      const refusal = guard?.refusalOf(url);
      if (refusal)
        throw new CupelError("invalid_request", `"notify.${index}.url" is refused: ${refusal.message}.`);
    }
  };
}

function backtester(services: Services): Backtester {
  return async (request, signal) => {
    await ruleCheck()(request.stored.rule);
    return services.queries.backtest(request, signal);
  };
}

async function storeRulesFile(
  { platform }: Services,
  path: string,
  check: RuleCheck,
  keys: SecretKeys,
): Promise<void> {
  const { readRulesFile } = await import("../../management/alerts/rules-file.js");
  const rules = await readRulesFile(path);
  for (const [id, rule] of rules) {
    await check(rule).catch((cause) => {
      throw new Error(`${path}: Rule ${quote(id)}: ${messageOf(cause)}`, { cause });
    });
  }
  await putRules(platform, DEFAULT_TENANT, rules, keys);
}

export const alerts: Feature = async (services) => {
  const { platform, config, shutdown, has, manages } = services;
  const guard = isAuthOn(config) ? new AddressGuard(config.notifyAllow ?? []) : undefined;
  const check = ruleCheck(guard);
  const keys = new SecretKeys(config.secretsKey);
  const routes: Route[] = [];

  if (has("process")) {
    const leadership = new Leadership(platform, async () => ({
      platform,
      guard,
      keys,
      history: await loadHistory(services),
    }));
    leadership.start();
    shutdown.add(() => leadership.stop());
  }
  if (has("ingest") && config.rules !== undefined) await storeRulesFile(services, config.rules, check, keys);
  if (has("process")) await warnOfUnprotectedRules(platform, keys);
  if (manages) {
    routes.push(...ruleWriteRoutes(platform, check, keys), ...silenceWriteRoutes(platform));
    routes.push(acknowledgeRoute(platform, (tenant, id) => findAlert(platform, tenant, id)));
  }
  if (has("query")) {
    routes.push(...ruleReadRoutes(platform, backtester(services), keys), ...alertReadRoutes(platform));
    routes.push(...prometheusAlertRoutes(platform));
  }
  return routes;
};
