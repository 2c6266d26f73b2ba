import { z } from "zod";

export const KEYS = "keys";

export const TENANT_RULE = "up to 150 letters, digits and _ . @ : -, beginning with a letter or digit";
const TENANT = /^[A-Za-z0-9_][A-Za-z0-9_.@:-]{0,149}$/;

export function isTenantName(name: string): boolean {
  return TENANT.test(name);
}

/** What a tenant's credential may allow. None implies another. */
export const tenantScopes = ["write", "read", "manage"] as const;
export type TenantScope = (typeof tenantScopes)[number];

export const newKeySchema = z.strictObject({
  tenant: z.string().refine(isTenantName, `but must be ${TENANT_RULE}`),
  scopes: z.array(z.enum(tenantScopes)).min(1).max(16),
  name: z.string().max(200).optional().describe("A note on who holds the key."),
  prefix: z
    .string()
    .regex(/^[A-Za-z0-9_-]{1,16}$/)
    .default("cupel_")
    .describe("How the key begins. Tinker's clients demand `tml-`."),
});

export const keySchema = z.object({
  id: z.string(),
  tenant: z.string(),
  scopes: z.array(z.enum(tenantScopes)),
  name: z.string().optional(),
  prefix: z.string(),
  created_at: z.string(),
});
export type Key = z.infer<typeof keySchema>;

export const issuedKeySchema = keySchema.extend({ key: z.string().describe("Shown only this once.") });
export type IssuedKey = z.infer<typeof issuedKeySchema>;

/** The document. The key itself is kept nowhere. */
export type StoredKey = Omit<Key, "id" | "tenant"> & { sha256: string };

export const whoamiSchema = z.object({
  auth: z.boolean().describe("Whether this server asks for credentials."),
  tenant: z.string(),
  scopes: z.array(z.enum(tenantScopes)),
  admin: z.boolean(),
});
export type Whoami = z.infer<typeof whoamiSchema>;
