import { z } from "zod";
import type { Caller } from "../../platform/http/gate.js";
import { route, type Route } from "../../platform/http/route.js";
import { decodeRecord } from "../../platform/log/record.js";
import type { Platform } from "../../platform/platform.js";
import { sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { CupelError, messageOf, quote } from "../../schemas/common/errors.js";
import { RESUBMITTED } from "../../schemas/log/dead-letters.js";
import { SYSTEM_TENANT } from "../../schemas/log/retention.js";
import { jsonEvents } from "../events/protocol.js";
import { lineProtocol } from "../line-protocol/protocol.js";
import type { Receiver } from "../receiving/receiver.js";

const resubmitSchema = z.strictObject({
  payload: z
    .union([z.string(), z.looseObject({})])
    .optional()
    .describe(
      "A mended payload to send in place of the stored one: a line for line protocol, else an event.",
    ),
  precision: z.string().optional().describe("Of the timestamp, for line protocol."),
});
type Resubmission = z.output<typeof resubmitSchema> & { tenant: string; id: string; maxBodyBytes: number };

interface Letter {
  source: string;
  payload: string;
}

async function findLetter({ store }: Platform, { tenant, isAdmin }: Caller, id: string): Promise<Letter> {
  const owners = isAdmin ? [tenant, SYSTEM_TENANT] : [tenant];
  const query = sql`SELECT source, payload FROM dead_letters WHERE tenant IN ${owners} AND id = ${id} LIMIT 1`;
  const [letter] = await selectRows<Letter>(store, query);
  if (letter === undefined) throw new CupelError("not_found", `There is no dead letter ${quote(id)}.`);
  return letter;
}

/** Puts the record's batches back into the log, each for the tenant that it came from. */
async function resubmitRecord({ intake }: Platform, { payload }: Letter, id: string): Promise<number> {
  let batches;
  try {
    batches = decodeRecord(Buffer.from(payload, "base64"));
  } catch (cause) {
    throw new CupelError("conflict", `The record still cannot be read: ${messageOf(cause)}.`, { cause });
  }
  for (const [index, batch] of batches.entries()) {
    batch.resendKey ??= `dead-letter/${id}/${index}`;
    await intake.waitUntilQueryable(batch.tenant, await intake.write(batch));
  }
  return batches.reduce((items, { size }) => items + size, 0);
}

async function resubmitItem(
  { intake }: Platform,
  receiver: Receiver,
  letter: Letter,
  request: Resubmission,
): Promise<number> {
  const { tenant, id, precision, maxBodyBytes, payload = letter.payload } = request;
  const protocol =
    letter.source === lineProtocol.name && typeof payload === "string" ? lineProtocol : jsonEvents;
  const body = Buffer.from(typeof payload === "string" ? payload : JSON.stringify(payload));
  const headers = { "idempotency-key": `dead-letter/${id}` };
  const envelope = { path: protocol.routes[0], mediaType: "", headers, query: { precision }, maxBodyBytes };
  const { tally, positions } = await receiver.receive(protocol, tenant, body, envelope);
  if (tally.accepted === 0) {
    throw new CupelError(
      "invalid_event",
      `It was refused again. Send a mended "payload". ${tally.errors[0]?.message ?? ""}`,
    );
  }
  await intake.waitUntilQueryable(tenant, positions);
  return tally.accepted;
}

export function resubmitRoutes(platform: Platform, receiver: Receiver): Route[] {
  return [
    route({
      method: "POST",
      path: "/api/v1/dead-letters/:id/resubmit",
      scope: "manage",
      summary: "Send a dead letter again, as it is or mended",
      body: resubmitSchema,
      response: z.object({ accepted: z.int() }),
      async handle({ tenant, caller, params: { id }, body, maxBodyBytes }) {
        const letter = await findLetter(platform, caller, id);
        if (await platform.documents.get(tenant, RESUBMITTED, id)) {
          throw new CupelError("conflict", `The dead letter ${quote(id)} has been resubmitted already.`);
        }
        const accepted =
          letter.source === "log"
            ? await resubmitRecord(platform, letter, id)
            : await resubmitItem(platform, receiver, letter, { ...body, tenant, id, maxBodyBytes });
        await platform.intake.change(tenant, { collection: RESUBMITTED, id, body: { accepted } });
        return { accepted };
      },
    }),
  ];
}
