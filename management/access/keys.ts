import { randomBytes, randomUUID } from "node:crypto";
import { z } from "zod";
import { digestOf } from "../../platform/access/credentials.js";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { Documents } from "../../platform/store/documents.js";
import { withoutLimits } from "../../platform/store/limited.js";
import { CupelError } from "../../schemas/common/errors.js";
import { issuedKeySchema, KEYS, keySchema, newKeySchema, tenantScopes } from "../../schemas/access.js";
import type { IssuedKey, Key, StoredKey } from "../../schemas/access.js";
import { pageById, pageFields } from "../../schemas/common/pages.js";
import { formatTime } from "../../schemas/common/time.js";

const MAX_KEYS = 10_000;

export interface KeyRouteOptions {
  isAuthOn: boolean;
  afterRevoking(): Promise<void> | undefined;
}

async function allKeys({ store }: Platform): Promise<Key[]> {
  // Past the shared cache, since another node may have issued or revoked one a moment ago.
  const documents = new Documents(withoutLimits(store));
  return [...(await documents.snapshot<StoredKey>(KEYS))].flatMap(([tenant, keys]) =>
    [...keys].map(([id, { sha256: _digest, ...shown }]) => ({ id, tenant, ...shown })),
  );
}

async function issue(platform: Platform, wanted: z.output<typeof newKeySchema>): Promise<IssuedKey> {
  if ((await allKeys(platform)).length >= MAX_KEYS)
    throw new CupelError("conflict", `There are ${MAX_KEYS} keys, which is the limit. Revoke some.`);
  const { tenant, name, prefix } = wanted;
  const id = randomUUID();
  const key = prefix + randomBytes(32).toString("hex");
  const shown = {
    scopes: tenantScopes.filter((scope) => wanted.scopes.includes(scope)),
    ...(name === undefined ? {} : { name }),
    prefix,
    created_at: formatTime(platform.clock.now()),
  };
  await platform.intake.change(tenant, { collection: KEYS, id, body: { ...shown, sha256: digestOf(key) } });
  return { id, key, tenant, ...shown };
}

export function keyRoutes(platform: Platform, { isAuthOn, afterRevoking }: KeyRouteOptions): Route[] {
  return [
    route({
      method: "POST",
      path: "/api/v1/keys",
      scope: "admin",
      summary: "Issue a key for a tenant",
      body: newKeySchema,
      response: issuedKeySchema,
      status: 201,
      handle({ body, reply }) {
        // Otherwise anyone could leave a key behind that works once auth is turned on.
        if (!isAuthOn)
          throw new CupelError(
            "forbidden",
            "Auth is off, so no keys are issued. Start Cupel with --admin-key.",
          );
        reply.header("cache-control", "no-store");
        return issue(platform, body);
      },
    }),
    route({
      method: "GET",
      path: "/api/v1/keys",
      scope: "admin",
      summary: "List the keys in force, without their secrets",
      query: z.strictObject({ ...pageFields, tenant: z.string().optional() }),
      response: z.object({ keys: z.array(keySchema), next_cursor: z.string().nullable() }),
      async handle({ query }) {
        const keys = (await allKeys(platform)).filter(({ tenant }) => tenant === (query.tenant ?? tenant));
        const { items, next_cursor } = pageById(keys, query, ({ id }) => id);
        return { keys: items, next_cursor };
      },
    }),
    route({
      method: "DELETE",
      path: "/api/v1/keys/:id",
      scope: "admin",
      summary: "Revoke a key, and end its open streams",
      status: 204,
      async handle({ params: { id } }) {
        const key = (await allKeys(platform)).find((candidate) => candidate.id === id);
        // The id is not repeated, in case it is the key itself, given by mistake.
        if (key === undefined)
          throw new CupelError("not_found", "No key has this id. GET /api/v1/keys lists the ids.");
        await platform.intake.change(key.tenant, { collection: KEYS, id, body: null });
        await afterRevoking();
      },
    }),
  ];
}
