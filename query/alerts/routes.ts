import { z } from "zod";
import type { SecretKeys } from "../../platform/access/secret-keys.js";
import { abandonment } from "../../platform/http/forms.js";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import {
  alertHistorySchema,
  ALERTS,
  alertsQuerySchema,
  alertsReplySchema,
  backtestReplySchema,
  backtestSchema,
  presetNames,
  ruleNotFound,
  ruleReply,
  ruleReplySchema,
  RULES,
  ruleSchema,
  rulesReplySchema,
  SILENCES,
  silencesReplySchema,
} from "../../schemas/alerts/alerts.js";
import type { Alert, BacktestReply, Silence, StoredRule } from "../../schemas/alerts/alerts.js";
import { pageById, pageFields } from "../../schemas/common/pages.js";
import { resolveRange, type TimeRange } from "../../schemas/common/ranges.js";
import { readTime, type Micros } from "../../schemas/common/time.js";
import { findAlert, listAlerts, storeHasCaughtUp } from "./alerts.js";

export type Backtester = (
  request: TimeRange & { tenant: string; id: string; stored: StoredRule; now: Micros; limit: number },
  signal: AbortSignal,
) => Promise<BacktestReply>;

export function ruleReadRoutes(
  { documents, clock }: Platform,
  backtest: Backtester,
  keys: SecretKeys,
): Route[] {
  const find = async (tenant: string, id: string): Promise<StoredRule> => {
    const document = await documents.get<StoredRule>(tenant, RULES, id);
    if (document === undefined) throw ruleNotFound(id);
    return document.body;
  };

  return [
    route({
      method: "GET",
      path: "/api/v1/rules",
      scope: "read",
      summary: "List the alert rules",
      query: z.strictObject(pageFields),
      response: rulesReplySchema,
      async handle({ tenant, caller, query }) {
        const { items, next_cursor } = pageById(
          await documents.list<StoredRule>(tenant, RULES),
          query,
          ({ id }) => id,
        );
        return {
          rules: items.map(({ id, body }) => ruleReply(id, keys.openRule(tenant, body.rule), caller.scopes)),
          next_cursor,
        };
      },
    }),
    route({
      method: "GET",
      path: "/api/v1/rules/:id",
      scope: "read",
      summary: "Get a rule, with its secrets masked",
      response: ruleReplySchema,
      handle: async ({ tenant, caller, params: { id } }) =>
        ruleReply(id, keys.openRule(tenant, (await find(tenant, id)).rule), caller.scopes),
    }),
    route({
      method: "GET",
      path: "/api/v1/rule-presets",
      scope: "read",
      summary: "List the ready-made rules",
      handle: () => ({
        presets: presetNames.map((name) => ({ name, ...ruleSchema.parse({ preset: name }) })),
      }),
    }),
    route({
      method: "POST",
      path: "/api/v1/rules/backtest",
      scope: "read",
      summary: "The alerts that a rule would have raised over stored history",
      body: backtestSchema,
      response: backtestReplySchema,
      async handle({ tenant, body, reply }) {
        const { rule, limit } = body;
        const now = clock.now();
        const id = typeof rule === "string" ? rule : (rule.preset ?? "backtest");
        const stored =
          typeof rule === "string"
            ? await find(tenant, rule)
            : { rule, since: { log: "", positions: [], time: 0 } };
        return backtest({ tenant, id, stored, now, limit, ...resolveRange(body, now) }, abandonment(reply));
      },
    }),
  ];
}

export function alertReadRoutes(platform: Platform): Route[] {
  const { documents, clock } = platform;
  return [
    route({
      method: "GET",
      path: "/api/v1/alerts",
      scope: "read",
      summary: "List alerts, newest first",
      query: alertsQuerySchema,
      response: alertsReplySchema,
      async handle({ tenant, query }) {
        // Whoever has just been notified expects to find the alert.
        if ((await documents.snapshot(RULES)).has(tenant)) await storeHasCaughtUp(platform);
        const { items, next_cursor } = await listAlerts(platform, tenant, query);
        return { alerts: items, next_cursor };
      },
    }),
    route({
      method: "GET",
      path: "/api/v1/alerts/:id",
      scope: "read",
      summary: "Get an alert, with the states that it has been in",
      response: alertHistorySchema,
      async handle({ tenant, params: { id } }) {
        const alert = await findAlert(platform, tenant, id);
        const versions = (await documents.history<Alert>(tenant, ALERTS, id)).map(({ body }) => body!);
        const history = versions.map(({ state, started_at, fired_at, resolved_at }) => ({
          state,
          at: resolved_at ?? fired_at ?? started_at,
        }));
        return { ...alert, history };
      },
    }),
    route({
      method: "GET",
      path: "/api/v1/silences",
      scope: "read",
      summary: "List the silences that have not ended",
      query: z.strictObject(pageFields),
      response: silencesReplySchema,
      async handle({ tenant, query }) {
        const all = (await documents.list<Silence>(tenant, SILENCES)).map(({ body }) => body);
        const current = all.filter(({ ends_at }) => readTime(ends_at)! > clock.now());
        const { items, next_cursor } = pageById(current, query, ({ id }) => id);
        return { silences: items, next_cursor };
      },
    }),
  ];
}
