import type { SecretKeys } from "../../platform/access/secret-keys.js";
import type { Platform } from "../../platform/platform.js";
import { RULES, type StoredRule } from "../../schemas/alerts/alerts.js";
import { quote } from "../../schemas/common/errors.js";

const RULES_NAMED = 10;

const advice = {
  clear:
    "have receivers that are stored in clear. Store each again with new secrets, since the old ones stay in the log",
  stale: "are encrypted with an older key of --secrets-key. Store each again before you remove that key",
  locked: "cannot notify, because this node lacks the key of their receivers. Add it to --secrets-key",
};

/** Tells the operator which rules need work. Cupel does not rewrite them itself, which could undo another node's change. */
export async function warnOfUnprotectedRules(
  { documents, logger }: Platform,
  keys: SecretKeys,
): Promise<void> {
  const rules = [...(await documents.snapshot<StoredRule>(RULES))].flatMap(([tenant, ofTenant]) =>
    [...ofTenant].map(([id, { rule }]) => ({
      name: `${quote(id)} of the tenant ${tenant}`,
      protections: rule.notify.map((target): string => keys.protectionOf(tenant, target)),
    })),
  );
  for (const [protection, text] of Object.entries(advice)) {
    const names = rules.filter(({ protections }) => protections.includes(protection)).map(({ name }) => name);
    const more = names.length > RULES_NAMED ? `, and ${names.length - RULES_NAMED} more` : "";
    if (names.length > 0)
      logger.warn(`These alert rules ${text}: ${names.slice(0, RULES_NAMED).join(", ")}${more}.`);
  }
}
