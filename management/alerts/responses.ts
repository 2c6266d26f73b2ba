// What people do about alerts: acknowledge one, or silence some for a while.
import { randomUUID } from "node:crypto";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import {
  ACKNOWLEDGEMENTS,
  acknowledgementSchema,
  alertReplySchema,
  microsOf,
  silenceReplySchema,
  SILENCES,
  silenceSchema,
} from "../../schemas/alerts/alerts.js";
import type { AlertReply, Silence } from "../../schemas/alerts/alerts.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import type { Json } from "../../schemas/common/json.js";
import { formatTime, readTime } from "../../schemas/common/time.js";

const MAX_SILENCES = 1000;

/** Throws if there is no such alert. */
type FindAlert = (tenant: string, id: string) => Promise<AlertReply>;

export function acknowledgeRoute({ intake, clock }: Platform, find: FindAlert): Route {
  return route({
    method: "POST",
    path: "/api/v1/alerts/:id/acknowledge",
    scope: "manage",
    summary: "Note that someone is dealing with an alert",
    body: acknowledgementSchema,
    response: alertReplySchema,
    async handle({ tenant, params: { id }, body }) {
      const alert = await find(tenant, id);
      if (alert.acknowledged && Object.keys(body).length === 0) return alert;
      await intake.change(tenant, {
        collection: ACKNOWLEDGEMENTS,
        id,
        body: { ...body, at: formatTime(clock.now()) },
      });
      return find(tenant, id);
    },
  });
}

export function silenceWriteRoutes({ intake, documents, clock }: Platform): Route[] {
  return [
    route({
      method: "POST",
      path: "/api/v1/silences",
      scope: "manage",
      summary: "Hold back the notifications of matching alerts for a while",
      body: silenceSchema,
      response: silenceReplySchema,
      status: 201,
      async handle({ tenant, body }) {
        const now = clock.now();
        const start = body.starts_at ?? now;
        const end = body.ends_at ?? start + microsOf(body.duration!);
        if (end <= Math.max(start, now)) {
          throw new CupelError(
            "invalid_request",
            'The silence would end before it begins, or in the past. Make "ends_at" later.',
          );
        }
        const existing = await documents.list<Silence>(tenant, SILENCES);
        if (existing.filter((other) => readTime(other.body.ends_at)! > now).length >= MAX_SILENCES) {
          throw new CupelError(
            "conflict",
            `${MAX_SILENCES} silences have yet to end, which is the limit. Delete some.`,
          );
        }
        const { rule = null, tags, comment = null } = body;
        const silence = {
          id: randomUUID(),
          rule,
          tags,
          starts_at: formatTime(start),
          ends_at: formatTime(end),
          comment,
        };
        await intake.change(tenant, { collection: SILENCES, id: silence.id, body: silence as Json });
        return silence;
      },
    }),
    route({
      method: "DELETE",
      path: "/api/v1/silences/:id",
      scope: "manage",
      summary: "End a silence",
      status: 204,
      async handle({ tenant, params: { id } }) {
        if ((await documents.get(tenant, SILENCES, id)) === undefined) {
          throw new CupelError("not_found", `There is no silence ${quote(id)}.`);
        }
        await intake.change(tenant, { collection: SILENCES, id, body: null });
      },
    }),
  ];
}
